// A list of JSON entries that is replaced as a whole. Each record holds an array of them; an empty one ends the file.
import { mkdir, open, readFile, rename, rm, type FileHandle } from "node:fs/promises";
import { dirname } from "node:path";
import { codeOf } from "../errors.js";
import { runInSlices, type Steps } from "../slices.js";
import { checkVersion, fileHeader, readRecords, recordHead } from "./records.js";

const RECORD_CHARACTERS = 32_768;

/** Writes in slices, and swaps the file in only when it is whole and on the disk. */
export async function writeCheckpoint(path: string, entries: Iterable<unknown>): Promise<void> {
  const fresh = `${path}.new`;
  await mkdir(dirname(path), { recursive: true });
  const file = await open(fresh, "w");
  try {
    await runInSlices(writeSteps(file, entries));
    await file.datasync();
    await rename(fresh, path);
  } catch (error) {
    await rm(fresh, { force: true });
    throw error;
  } finally {
    await file.close();
  }
}

function* writeSteps(file: FileHandle, entries: Iterable<unknown>): Steps {
  let texts: string[] = [];
  let characters = 0;
  let first = 0;
  const writeRecord = (): Promise<void> => {
    const record = { first, count: texts.length, bytes: Buffer.from(`[${texts.join()}]`) };
    [first, texts, characters] = [first + texts.length, [], 0];
    return file.writeFile(Buffer.concat([recordHead(record), record.bytes]));
  };

  yield file.writeFile(fileHeader("CKPT"));
  for (const entry of entries) {
    const text = JSON.stringify(entry);
    texts.push(text);
    if ((characters += text.length) >= RECORD_CHARACTERS) yield writeRecord();
  }
  if (texts.length > 0) yield writeRecord();
  yield writeRecord();
}

/** Hands each entry to `restore`, and gives the number lost to damage: at least one, if the file's end is missing. */
export async function readCheckpoint(path: string, restore: (entry: unknown) => void): Promise<number> {
  try {
    const file = await readFile(path);
    checkVersion(file, path);
    return await runInSlices(readSteps(file, restore));
  } catch (error) {
    if (codeOf(error) === "ENOENT") return 0;
    throw error;
  }
}

function* readSteps(file: Buffer, restore: (entry: unknown) => void): Steps<number> {
  let read = 0;
  let expected = 1;
  for (const { first, count, bytes } of readRecords(file)) {
    for (const entry of JSON.parse(bytes.toString()) as unknown[]) restore(entry);
    read += count;
    expected = count === 0 ? first : first + count + 1;
    yield;
  }
  return expected - read;
}
