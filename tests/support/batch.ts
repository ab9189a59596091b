import { PointBatch } from "../../src/model/point-batch.js";

export const batchOf = (points) => new PointBatch().refill(points);

/** Carbon's plaintext form, made without the code under test. */
export const toLine = ({ path, value, time }) => `${path} ${value} ${time}\n`;
