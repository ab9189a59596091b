/** The routes beside `/render`, against graphite-web. It takes what `startPeers` gives. */
export async function compareRoutes({ compare }) {
  for (const query of ["web.*", "web.*.*", "web.a{1,2}.c*", "города.*", "nothing", "{5xx,web}"]) {
    await compare("/metrics/find", { query });
    await compare("/metrics/expand", { query });
  }
  await compare("/metrics/expand", { query: ["web.*", "odd.*"], leavesOnly: 1 });
  for (const more of [
    {},
    { tagPrefix: "d" },
    { expr: "name=requests" },
    { expr: ["dc=east", "code=~2"] },
    { limit: 1 },
  ]) {
    await compare("/tags/autoComplete/tags", more);
  }
  for (const more of [{ tag: "name" }, { tag: "code", valuePrefix: "2" }, { tag: "code", expr: "dc=east" }]) {
    await compare("/tags/autoComplete/values", more);
  }
}
