/** Finds the translation of an instruction that each lane executes on its own. */
import { ACCESSES } from "./access.js";
import { BITS } from "./bits.js";
import { CONVERSIONS } from "./convert.js";
import { type Emitter, type Translation, U32, Unsupported } from "./emitter.js";
import { elementOf, FLOAT, testp } from "./float.js";
import { INTEGER, packed } from "./integer.js";
import { TEXTURES } from "./texture.js";
import type { Code } from "./wasm.js";

const arithmetic: Translation = (e) => {
  const type = e.type();
  const translation = (type.float ? FLOAT : INTEGER)[e.instruction.opcode];
  if (!translation || type.bits < 16) throw new Unsupported();
  return type.float || type === elementOf(type) ? translation(e, type) : packed(e, type);
};

const TRANSLATIONS = new Map<string, Translation>([
  ...Object.keys({ ...INTEGER, ...FLOAT }).map((opcode): [string, Translation] => [opcode, arithmetic]),
  ...Object.entries<Translation>({
    ...BITS,
    ...CONVERSIONS,
    ...ACCESSES,
    ...TEXTURES,
    testp,
    activemask: (e) => e.need("b32") && e.write(0, U32, "$mask"),
    nanosleep: (e) => {
      e.polls = true;
      return e.need("u32") && `$rest $mask i32.eq if ${e.read(0, U32)} @sleep end`;
    },
    // A grid starts only when the one before it has finished, so there is nothing to signal or to wait for.
    griddepcontrol: (e) => e.need("wait", "launch_dependents") && "",
  }),
]);

export function translate(emitter: Emitter): Code {
  const translation = TRANSLATIONS.get(emitter.instruction.opcode);
  if (!translation) throw new Unsupported();
  return translation(emitter);
}
