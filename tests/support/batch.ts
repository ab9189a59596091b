import { PointBatch } from "../../src/model/point-batch.js";

export const batchOf = (points) => new PointBatch().refill(points);
