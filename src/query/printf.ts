import { exponentText, fixedText, floatText, shortNumber } from "./numbers.js";

/** Text, one conversion, and text. Outside the conversion, a percent sign is doubled. */
const FORMAT = /^((?:[^%]|%%)*)%([-+ 0]*)([1-9]\d?)?(?:\.(\d\d?))?([difegsr])((?:[^%]|%%)*)$/;

function convert(value: number, conversion: string, precision: number): string {
  if (!Number.isFinite(value) || "sr".includes(conversion)) return floatText(value);
  if (conversion === "f") return fixedText(value, precision);
  if (conversion === "e") return exponentText(value, precision);
  return conversion === "g" ? shortNumber(value, precision || 1) : String(BigInt(Math.trunc(value)));
}

/** Writes a number as Python's `format % number` does. Gives undefined unless the format takes exactly one number. */
export function compileFormat(format: string): ((value: number) => string) | undefined {
  const [, before, flags = "", least = 0, precision = 6, conversion, after] = FORMAT.exec(format) ?? [];
  if (conversion === undefined) return undefined;
  const width = Number(least);
  const plus = flags.includes("+") ? "+" : flags.includes(" ") ? " " : "";
  return (value) => {
    const text = convert(value, conversion, Number(precision));
    const [sign, digits] = text.startsWith("-") ? ["-", text.slice(1)] : [plus, text];
    const filled = flags.includes("-")
      ? (sign + digits).padEnd(width)
      : (sign + digits.padStart(flags.includes("0") ? width - sign.length : 0, "0")).padStart(width);
    return before!.replaceAll("%%", "%") + filled + after!.replaceAll("%%", "%");
  };
}
