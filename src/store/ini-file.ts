// The dialect of Python's ConfigParser, which Carbon uses: `key = value` or `key: value` with keys in any case,
// comments on lines of their own, values that go on in deeper lines, a [DEFAULT] section, and `%(key)s` and `%%`.
import { OperatorError } from "../base/errors.js";
import { readTextFile } from "../base/settings/text-file.js";

export const DEFAULTS = "DEFAULT";
const MAX_REFERENCE_DEPTH = 10;

export interface Setting {
  value: string;
  readonly line: number;
}

export interface Section {
  readonly name: string;
  readonly line: number;
  /** False where text follows the name. Python reads such a section, and Carbon then overlooks it. */
  readonly standsAlone: boolean;
  /** By key, in lower case. */
  readonly settings: ReadonlyMap<string, Setting>;
}

export function mistakeAt(file: string, line: number, message: string): OperatorError {
  return new OperatorError(`${file}:${line}: ${message}`);
}

/** The sections in order, each with the defaults filled in and its references replaced. */
export function readIniFile(file: string): Section[] {
  const sections = parse(file);
  const defaults = sections.find(({ name }) => name === DEFAULTS)?.settings ?? [];
  return sections.map((section) => {
    if (!section.standsAlone) return section;
    const all = new Map([...defaults, ...section.settings]);
    const expand = ({ value, line }: Setting, depth: number): string =>
      value.replace(/%(?:%|\(([^)]+)\)s)?/g, (found, key?: string) => {
        if (found === "%%") return "%";
        if (key === undefined) throw mistakeAt(file, line, "write a percent sign as %%");
        const other = all.get(key.toLowerCase());
        if (other && depth < MAX_REFERENCE_DEPTH) return expand(other, depth + 1);
        // A default may refer to what only the sections have.
        if (section.name === DEFAULTS) return found;
        throw mistakeAt(file, line, other ? `${found} refers to itself` : `${found} names no setting`);
      });
    const settings = new Map([...all].map(([key, setting]) => [key, { ...setting, value: expand(setting, 0) }]));
    return { ...section, settings };
  });
}

function parse(file: string): Section[] {
  const sections: (Section & { settings: Map<string, Setting> })[] = [];
  let open: { setting: Setting; indent: number } | undefined;

  for (const [index, raw] of readTextFile(file, /(?<!\S)#.*|^\s*;.*/gm)
    .split("\n")
    .entries()) {
    const [line, text, indent] = [index + 1, raw.trim(), raw.search(/\S/)];
    if (/^(?:$|[#;])/.test(text)) continue;
    const name = /^\[(.+)\]/.exec(text)?.[1];
    if (open && indent > open.indent) {
      open.setting.value = `${open.setting.value}\n${text}`.trim();
    } else if (name !== undefined) {
      const twin = sections.find((section) => section.name === name);
      if (twin && name !== DEFAULTS) throw mistakeAt(file, line, `[${name}] is already on line ${twin.line}`);
      sections.push({
        name,
        line,
        standsAlone: text.endsWith("]"),
        settings: twin?.settings ?? new Map<string, Setting>(),
      });
      open = undefined;
    } else {
      const separatorAt = text.search(/[=:]/);
      if (separatorAt < 1) throw mistakeAt(file, line, "expected key = value, [name] or a # comment");
      const key = text.slice(0, separatorAt).trimEnd();
      const settings = sections.at(-1)?.settings;
      if (!settings) throw mistakeAt(file, line, `${key} stands before the first [section]`);
      const twin = settings.get(key.toLowerCase());
      if (twin) throw mistakeAt(file, line, `${key} is already set on line ${twin.line}`);
      open = { setting: { value: text.slice(separatorAt + 1).trim(), line }, indent };
      settings.set(key.toLowerCase(), open.setting);
    }
  }
  return sections;
}
