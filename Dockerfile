FROM node:24-bookworm AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && node native/build.js && npm prune --omit=dev --ignore-scripts

FROM node:24-bookworm-slim
ENV NODE_ENV=production
WORKDIR /app
COPY --from=build /app/package.json /app/types.db ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY --from=build /app/native native
COPY --from=build /app/conf/docker.yaml conf/
RUN ln -s /app/dist/cli/main.js /usr/local/bin/statsgate && mkdir /etc/statsgate \
  && install -d -o node -g node /var/lib/statsgate /var/log/statsgate /run/statsgate
USER 1000:1000
VOLUME /var/lib/statsgate
EXPOSE 8125/udp 8125/tcp 25826/udp 8080/tcp
HEALTHCHECK --interval=15s --timeout=5s --start-period=10s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.STATSGATE_HTTP_PORT || 8080}/health`).then((reply) => process.exit(reply.ok ? 0 : 1), () => process.exit(1))"]
ENTRYPOINT ["statsgate", "/app/conf/docker.yaml", "/etc/statsgate"]
