/**
 * Edits that make clang take what nvcc takes. Each answers one of clang's complaints, and keeps every line where it
 * was. They are made in a copy that only clang sees.
 */
import type { Diagnostic, Message } from "./diagnostics.js";
import { closeChevrons } from "./nvcc-dialect.js";
import { closing, type Declaration, type SourceText } from "./source-text.js";

export interface Edit {
  path: string;
  start: number;
  end: number;
  text: string;
}

export interface MendContext {
  /** Undefined for a file that is not the project's own. */
  source(path: string): SourceText | undefined;
  side: "host" | "device";
}

/** A place that a message names. */
interface Place {
  source: SourceText;
  offset: number;
  edit(start: number, end: number, text: string): Edit;
}

type Mend = (diagnostic: Diagnostic, at: (message: Message) => Place[], side: MendContext["side"]) => Edit[];

const BOTH_SIDES = "__attribute__((host, device)) ";
const HOST_TOO = "__attribute__((host)) ";
export const REDECLARATION = /\[-Wnvcc-compat\]/;

export function editsFor(diagnostic: Diagnostic, { source: read, side }: MendContext): Edit[] {
  const at = (message: Message): Place[] => {
    const [{ path }, source] = [message, read(message.path)];
    const edit = (start: number, end: number, text: string): Edit => ({ path, start, end, text });
    return source ? [{ source, offset: source.offsetOf(message), edit }] : [];
  };
  for (const mend of diagnostic.isError ? MENDS : [joinRedeclarations]) {
    const edits = mend(diagnostic, at, side);
    if (edits.length > 0) return edits;
  }
  return [];
}

function prefix({ edit }: Place, { start, head }: Declaration, text: string): Edit[] {
  return head.includes(text) || head.includes("__global__") ? [] : [edit(start, start, text)];
}

function forBothSides(place: Place): Edit[] {
  return prefix(place, place.source.declarationAt(place.offset), BOTH_SIDES);
}

function says({ message, notes }: Diagnostic, pattern: RegExp): boolean {
  return pattern.test(message) || notes.some((note) => pattern.test(note.message));
}

/** `kernel << <1, 1>> > ()` */
const chevrons: Mend = (diagnostic, at) =>
  [diagnostic, ...diagnostic.notes].flatMap(at).flatMap(({ source: { text }, edit }) => {
    const closed = closeChevrons(text);
    if (closed === text) return [];
    return [...closed.matchAll(/<<< *| *>>>/g)]
      .filter(({ 0: chevron, index }) => !text.startsWith(chevron, index))
      .map(({ 0: chevron, index }) => edit(index, index + chevron.length, chevron));
  });

/** `asm("mov.u32 %0, %laneid;" : "=r"(lane))`. One letter and a digit would be an operand, for nvcc too. */
const singlePercent: Mend = (diagnostic, at) => {
  if (!/invalid % escape|invalid operand in inline asm/.test(diagnostic.message)) return [];
  return [diagnostic, ...diagnostic.notes].flatMap(at).flatMap(({ source: { code, text }, edit }) =>
    // A statement with no operands has no escapes either.
    [...code.matchAll(/\b(?:asm|__asm|__asm__)\b[\w\s\\]*\((?:[^:;()]|\([^:;()]*\))*:/g)].flatMap(
      ({ 0: template, index }) =>
        [...text.slice(index, index + template.length).matchAll(/%%|%(?=[a-zA-Z_$](?![\d[]))/g)]
          .filter(([percent]) => percent === "%")
          .map((percent) => edit(index + percent.index, index + percent.index, "%")),
    ),
  );
};

/** nvcc passes over a `#pragma unroll` that has no loop, a count below 1, or another after it. */
const idleUnroll: Mend = (diagnostic, at) => {
  if (
    !/loop to follow '#pragma (no)?unroll|invalid value '.*'; must be positive|directives '#pragma (no)?unroll/.test(
      diagnostic.message,
    )
  )
    return [];
  return at(diagnostic).flatMap(({ source: { text }, offset, edit }) => {
    const before = [...text.matchAll(/#[ \t]*pragma[ \t]+(?:no)?unroll\b(?:(?!\/\*).)*|_Pragma\s*\("unroll[^"]*"\)/g)];
    const pragma = before
      .filter(({ index }) => index <= offset)
      .at(diagnostic.message.includes("directives") ? -2 : -1);
    const end = pragma ? pragma.index + pragma[0].length : 0;
    // One that comes from a macro is not found, and another must not go in its place.
    return pragma && !/[;{]/.test(text.slice(end, Math.max(end, offset))) ? [edit(pragma.index, end, "")] : [];
  });
};

/** For nvcc, a function has the execution spaces of all its declarations. For clang, they declare different functions. */
const joinRedeclarations: Mend = (diagnostic, at) => {
  const { message, notes, isError } = diagnostic;
  const earlier = notes.filter((note) =>
    /^previous declaration|attributes do not match|declaration nearly matches/.test(note.message),
  );
  const places = [diagnostic, ...earlier].flatMap(at);
  if (earlier.length === 0 || places.length <= earlier.length) return [];
  const [later, first] = places.map(({ source, offset }) => source.declarationAt(offset));
  // A specialisation or an instantiation that names no space takes its template's.
  if (
    says(diagnostic, /attributes do not match/) &&
    !/__host__|__device__/.test(later.head) &&
    /__device__/.test(first.head) &&
    !/__host__|\(\(host/.test(first.head)
  )
    return prefix(places[0], later, "__device__ ");
  const applies = isError
    ? says(diagnostic, /__ function '.*' cannot overload __|target attributes do not match/) ||
      (message.startsWith("out-of-line") && later.head.includes("__device__") !== first.head.includes("__device__"))
    : REDECLARATION.test(message) && later.isDefinition && !first.isDefinition;
  return applies && !`${message}${later.head}${first.head}`.includes("__global__") ? places.flatMap(forBothSides) : [];
};

/** nvcc ignores the execution space of a defaulted member, and never calls an empty constructor or destructor of a variable. */
const trivialMembers: Mend = (diagnostic, at) => {
  if (
    !says(
      diagnostic,
      /constructor.* not viable: call to __|reference to __\w+__ function '|no viable destructor|deleted (default )?(con|de)structor|deleted function/,
    )
  )
    return [];
  return [diagnostic, ...diagnostic.notes].flatMap(at).flatMap((place) => {
    const { code } = place.source;
    const members = code.matchAll(
      /(?<![:\w~])~?(\w+)\s*\((?:\s*(?:void\s*)?\)\s*(?:noexcept\s*)?\{[\s;]*\}|[^(){};]*\)\s*(?:noexcept\s*)?=\s*default\b)/g,
    );
    return [...members].flatMap(({ 0: member, 1: name, index }) => {
      const declaration = place.source.declarationAt(index);
      const isMember = new RegExp(`\\b(struct|class|union)\\b[^;{]*\\b${name}\\b`).test(code);
      const isInferred = member.endsWith("default") && declaration.start === index;
      const isPlain =
        isMember && !isInferred && !/\bvirtual\b|__host__\s+__device__|__device__\s+__host__/.test(declaration.head);
      return isPlain ? prefix(place, declaration, BOTH_SIDES) : [];
    });
  });
};

/** nvcc checks a device function's calls only if it is used. Clang does so for one that is the host's too. */
const unusedDeviceFunction: Mend = (diagnostic, at) => {
  if (!says(diagnostic, /(call|reference) to __host__ (function|variable).* (from|in) __device__ function/)) return [];
  return at(diagnostic).flatMap((place) => {
    const caller = place.source.functionAround(place.offset);
    return caller ? prefix(place, caller, HOST_TOO) : [];
  });
};

/** A `__host__ __device__` function may use what only one side has, if the other never calls it. Inline, it is not compiled there. */
const oneSidedFunction: Mend = (diagnostic, at, side) => {
  if (!/^reference to __\w+__ \w+ .* in __host__ __device__ function/.test(diagnostic.message)) return [];
  const outermost = diagnostic.notes.findLast((note) => note.message.startsWith("called by")) ?? diagnostic;
  return at(outermost).flatMap((place) => {
    const caller = place.source.functionAround(place.offset);
    const isShared =
      caller && !caller.head.includes(HOST_TOO) && !/\b(inline|__inline__|__forceinline__)\b/.test(caller.head);
    // nvcc refuses calls of device functions, unless it is a mend that has made their caller the host's too.
    return isShared && (side === "device" || caller.head.includes(BOTH_SIDES))
      ? prefix(place, caller, `__dpir_inline_on_${side} `)
      : [];
  });
};

/** nvcc runs no constructor for a `__shared__` variable. It becomes a reference to bytes of its size. */
const constructedSharedVariable: Mend = (diagnostic, at) => {
  if (!diagnostic.message.startsWith("initialization is not supported for __shared__")) return [];
  return at(diagnostic).flatMap(({ source, offset, edit }) => {
    const { start, head } = source.declarationAt(offset);
    const declarators = [...head.matchAll(/(\w+)(?=\s*(?:\[[^\]]*\]\s*)*(?:,(?![^<]*>)|$))/g)];
    if (
      !source.functionAround(offset) ||
      !head.includes("__shared__") ||
      /[=(]/.test(head.replace(/\[[^\]]*\]|<.*>/g, ""))
    )
      return [];
    const variables = declarators.map(([name]) => ` __dpir_shared_reference(${name});`);
    const end = start + head.length + 1;
    return [
      edit(start, start, "typedef "),
      ...[...head.matchAll(/\b(__shared__|__device__|static)\b/g)].map(({ 0: word, index }) =>
        edit(start + index, start + index + word.length, ""),
      ),
      ...declarators.map(({ 0: name, index }) =>
        edit(start + index, start + index + name.length, `__dpir_type_${name}`),
      ),
      edit(end, end, variables.join("")),
    ];
  });
};

/** `__device__ __shared__ int x;` in a function, and a memory space on a parameter. */
const idleMemorySpace: Mend = (diagnostic, at) => {
  if (!diagnostic.message.includes("are not allowed on non-static local variables")) return [];
  return at(diagnostic).flatMap(({ source, offset, edit }) => {
    const word = /^(__device__|__constant__)\b/.exec(source.code.slice(offset, offset + 20))?.[0];
    const isParameter = /[(,]\s*(const\s+)?$/.test(source.code.slice(Math.max(0, offset - 200), offset));
    const isIdle = word && (isParameter || source.declarationAt(offset).head.includes("__shared__"));
    return isIdle ? [edit(offset, offset + word.length, "")] : [];
  });
};

/** `auto index = threadIdx;`. Clang's index variables cannot be copied, only converted. */
const copiedIndex: Mend = (diagnostic, at) => {
  if (!says(diagnostic, /'(const )?__cuda_builtin_\w+_t'/)) return [];
  return at(diagnostic).flatMap(({ source: { code }, offset, edit }) => {
    const start = code.lastIndexOf("\n", offset) + 1;
    const bare = /(?<![\w.>]|__dpir_index\(\w+, )(?:(threadIdx|blockIdx)|blockDim|gridDim)\b(?!\s*\.)/g;
    return [...code.slice(start, code.indexOf(";", offset)).matchAll(bare)].map(({ 0: name, 1: isIndex, index }) =>
      edit(start + index, start + index + name.length, `__dpir_index(${isIndex ? "uint3" : "dim3"}, ${name})`),
    );
  });
};

/** Clang says where the keyword belongs, or what is too much. */
const keywords: Mend = (diagnostic, at) =>
  at(diagnostic).flatMap(({ source: { code }, offset, edit }) => {
    const missing = /^(?:missing|use) '(typename|template)' (?:keyword|prior)/.exec(diagnostic.message)?.[1];
    if (missing) {
      const isThere = code.slice(0, offset).trimEnd().endsWith(missing) || code.startsWith(missing, offset);
      const place =
        offset + (missing === "template" ? (/^(\.|->|::)/.exec(code.slice(offset, offset + 2))?.[0].length ?? 0) : 0);
      return isThere ? [] : [edit(place, place, `${missing} `)];
    }
    if (!diagnostic.message.startsWith("extra qualification on member")) return [];
    const qualifier = /\w+(<[^<>]*>)?\s*::\s*$/.exec(code.slice(Math.max(0, offset - 200), offset))?.[0];
    return qualifier ? [edit(offset - qualifier.length, offset, "")] : [];
  });

/** `int counts[n] = {0};`, which GCC fills with zeros. */
const zeroedVariableArray: Mend = (diagnostic, at) => {
  if (!diagnostic.message.startsWith("variable-sized object may not be initialized")) return [];
  return at(diagnostic).flatMap(({ source, offset, edit }) => {
    const { start, head } = source.declarationAt(offset);
    const [open, name] = [start + head.length, /^[\w\s:*]*?(\w+)\s*\[[^=,]*=?\s*$/.exec(head)?.[1]];
    const close = closing(source.code, open, "{}");
    if (!name || !/^\{\s*(0\.?0?f?|false|NULL|nullptr)?\s*\} *;/.test(source.code.slice(open, close + 8))) return [];
    const from = start + head.replace(/[ \t]*=?[ \t]*$/, "").length;
    const check = `static_assert(__is_trivial(__remove_all_extents(__typeof__(${name}))), "")`;
    return [edit(from, close + 1, `; ${check}; __builtin_memset(${name}, 0, sizeof ${name})`)];
  });
};

/** The first that has edits for an error makes them. */
const MENDS: readonly Mend[] = [
  chevrons,
  singlePercent,
  idleUnroll,
  joinRedeclarations,
  trivialMembers,
  unusedDeviceFunction,
  oneSidedFunction,
  constructedSharedVariable,
  idleMemorySpace,
  copiedIndex,
  keywords,
  zeroedVariableArray,
];
