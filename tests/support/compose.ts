import { readFileSync } from "node:fs";
import { parse } from "yaml";
import { projectFile } from "./processes.js";

export const composeServices = () => parse(readFileSync(projectFile("docker-compose.yml"), "utf8")).services;

export function mountsOf(service) {
  return service.volumes.map((volume) => {
    const [source, target, mode] = volume.split(":");
    return { source, target, isWritable: mode !== "ro" };
  });
}
