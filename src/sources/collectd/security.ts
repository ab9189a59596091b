import { createDecipheriv, createHash, createHmac, timingSafeEqual } from "node:crypto";
import { quote } from "../../base/quote.js";
import type { Refusal } from "../../naming/namer.js";
import type { AuthFile } from "./auth-file.js";
import { CHECKSUM_BYTES, IV_BYTES, type EncryptedPart, type SignaturePart } from "./wire.js";

const NO_AUTH_FILE: Refusal = {
  reason: "no_auth_file",
  explanation: "it is encrypted, and collectd.authFile is not set",
};
const BAD_USER_LENGTH: Refusal = { reason: "malformed", explanation: "the user name does not fit its encrypted part" };

function unknownUser(user: string): Refusal {
  return { reason: "unknown_user", explanation: `the auth file has no user ${quote(user)}` };
}

function mismatch(reason: string, what: string, user: string): Refusal {
  return {
    reason,
    explanation: `${what} with the password of ${quote(user)}; the sender has another, or it is damaged`,
  };
}

/** Checks the HMAC-SHA256 over the user name and all that follows the part. */
export function verify(part: SignaturePart, signed: Buffer, users: AuthFile): Refusal | undefined {
  const user = part.user.toString();
  const secret = users.secretOf(user);
  if (!secret) return unknownUser(user);
  const mac = createHmac("sha256", secret.signingKey).update(part.user).update(signed).digest();
  return timingSafeEqual(mac, part.mac) ? undefined : mismatch("bad_signature", "it is not signed", user);
}

/** Gives the packet inside an encrypted part: AES-256-OFB over the packet's SHA-1 and the packet. */
export function decrypt({ userLength, body }: EncryptedPart, users: AuthFile | undefined): Buffer | Refusal {
  const ciphertextStart = userLength + IV_BYTES;
  if (userLength === 0 || ciphertextStart + CHECKSUM_BYTES >= body.length) return BAD_USER_LENGTH;
  if (!users) return NO_AUTH_FILE;
  const user = body.toString("utf8", 0, userLength);
  const secret = users.secretOf(user);
  if (!secret) return unknownUser(user);

  const cipher = createDecipheriv("aes-256-ofb", secret.encryptionKey, body.subarray(userLength, ciphertextStart));
  const plaintext = cipher.update(body.subarray(ciphertextStart));
  const packet = plaintext.subarray(CHECKSUM_BYTES);
  const intact = timingSafeEqual(createHash("sha1").update(packet).digest(), plaintext.subarray(0, CHECKSUM_BYTES));
  return intact ? packet : mismatch("bad_encryption", "it does not decrypt", user);
}
