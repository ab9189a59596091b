import { createPrivateKey, X509Certificate, type KeyObject } from "node:crypto";
import { createSecureContext, type SecureContext } from "node:tls";
import { messageOf, OperatorError } from "../../base/errors.js";
import { readTextFile } from "../../base/settings/text-file.js";
import type { ListenerTls } from "./config.js";

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*(-----END CERTIFICATE-----)?/g;

export interface Credentials {
  readonly context: SecureContext;
  readonly demandsCertificate: boolean;
  /** Says so if the certificate has expired since it was read. */
  readonly lapse: () => string | undefined;
}

/** Reads and checks the files of the `tls` key at `place`. Each fault names its key and its file. */
export function readCredentials(files: ListenerTls, place: string): Credentials {
  const from = <Result>(key: keyof ListenerTls, read: () => Result): Result => {
    try {
      return read();
    } catch (error) {
      const named = error instanceof OperatorError ? "" : `${files[key]!}: `;
      throw new OperatorError(`${place}.${key}: ${named}${messageOf(error)}`);
    }
  };

  const chain = from("cert", () => readCertificates(files.cert));
  const own = chain[0]!;
  from("cert", () => demandOneInDate([own]));
  const key = from("key", () => {
    const found = readKey(files.key);
    if (!own.checkPrivateKey(found)) throw new Error(`it is not the key of the first certificate in ${files.cert}`);
    return found.export({ type: "pkcs8", format: "pem" });
  });
  const ca = from("ca", () => (files.ca === undefined ? undefined : demandOneInDate(readCertificates(files.ca))));
  // A client that resumes a session is refused without `sessionIdContext`.
  const context = from("cert", () =>
    createSecureContext({ cert: chain.join(""), key, ca: ca?.join("") ?? [], sessionIdContext: "statsgate" }),
  );
  return {
    context,
    demandsCertificate: ca !== undefined,
    lapse: () => {
      const fault = faultOfDates(own);
      return fault && `${files.cert}: ${fault}`;
    },
  };
}

function readCertificates(file: string): X509Certificate[] {
  const blocks = readTextFile(file).match(CERTIFICATE);
  if (!blocks) throw new Error("it holds no PEM certificate");
  return blocks.map((block, index) => {
    try {
      return new X509Certificate(block);
    } catch {
      throw new Error(`its certificate ${index + 1} is damaged`);
    }
  });
}

function readKey(file: string): KeyObject {
  const text = readTextFile(file);
  if (/^(-----BEGIN |Proc-Type: 4,)ENCRYPTED/m.test(text)) {
    throw new Error("the key has a passphrase; remove that with openssl pkey");
  }
  try {
    return createPrivateKey(text);
  } catch {
    throw new Error("it holds no PEM private key");
  }
}

/** A bundle of authorities may well hold some that have expired. */
function demandOneInDate(certificates: X509Certificate[]): X509Certificate[] {
  const faults = certificates.map(faultOfDates);
  if (faults.every(Boolean)) throw new Error(faults[0]);
  return certificates;
}

function faultOfDates({ validFrom, validTo }: X509Certificate): string | undefined {
  const [from, to] = [new Date(validFrom), new Date(validTo)];
  if (Date.now() > to.getTime()) return `the certificate expired at ${to.toISOString()}`;
  return Date.now() < from.getTime() ? `the certificate is not valid until ${from.toISOString()}` : undefined;
}
