/**
 * Gives `__managed__` variables their meaning in a unit's host IR, with the symbols and the registration that nvcc uses.
 *
 *   total = 1;   =>   start(); *total = 1;
 *
 * The host's variable becomes a pointer. CUDA's runtime fills it in when the module is loaded, which `start` asks for once.
 */
import {
  Builder,
  buildIf,
  Context,
  expandConstantUsers,
  Fn,
  Instruction,
  Module,
  retargetCall,
  Type,
  type Value,
  Variable,
} from "../../llvm/index.js";
import { MANAGED_SECTION } from "../../passes/repair-attributes.js";
import { DpirError } from "../../support/errors.js";
import { SourceFailure } from "./fallback.js";

/** @param ir as clang's front end made it, before any optimisation */
export function withManagedVariables(ir: Uint8Array, name: string): Uint8Array {
  return Context.use((context) => {
    const module = Module.parse(context, ir, name);
    const managed = module.variables.filter((variable) => variable.section === MANAGED_SECTION);
    if (managed.length > 0) rewrite(module, managed);
    const complaint = module.verify();
    if (complaint) throw new Error(`managed variables made invalid IR: ${complaint}`);
    return module.toBitcode();
  });
}

function rewrite(module: Module, managed: readonly Variable[]): void {
  const { context } = module;
  const { start, whenLoaded } = buildStart(module);
  const holders = [...new Set(managed.flatMap(holdersOf))];
  for (const holder of holders) {
    if (holder.isThreadLocal) {
      const failure = new DpirError(
        `the thread-local '${holder.name}' starts as the address of a __managed__ variable`,
      );
      throw new SourceFailure(failure, "", "assign the address in a function");
    }
    Builder.before(context, whenLoaded).store(holder.operand(0), holder, holder.alignment || 1);
    holder.clear();
  }
  expandConstantUsers([...managed, ...holders]);
  const prepare = (place: Instruction): Builder => {
    const builder = Builder.before(context, place);
    if (place.fn !== start) builder.call(start, []);
    return builder;
  };
  for (const holder of holders) for (const { place } of usesOf(holder)) prepare(place);
  // Other code may read such a variable without a word to this unit. nvcc, too, sets it as the program starts.
  const ctor = module.findFunction("__cuda_module_ctor");
  if (ctor && holders.some((it) => !isLocal(it) || holdersOf(it).length > 0))
    prepare(ctor.blocks.at(-1)?.terminator ?? whenLoaded);

  for (const variable of managed) {
    const pointer = pointerFor(module, variable);
    const loads = new Map<Instruction, Value>();
    for (const { user, index, place } of usesOf(variable)) {
      if (user.callee?.name === "__cudaRegisterVar") {
        retargetCall(user, module.declare("__cudaRegisterManagedVar", user.calledType));
        continue;
      }
      const address = loads.get(place) ?? prepare(place).load(context.ptr, pointer);
      loads.set(place, address);
      user.setOperand(index, address);
    }
    variable.replaceWith(pointer);
    variable.erase();
  }
}

function isLocal({ linkage }: Variable): boolean {
  return linkage === "internal" || linkage === "private";
}

/** The variables whose initial values hold an address. */
function holdersOf(address: Value): Variable[] {
  return address.users.flatMap((user) => {
    if (user instanceof Variable) return user.name.startsWith("llvm.") ? [] : [user];
    return user instanceof Instruction || user instanceof Fn ? [] : holdersOf(user);
  });
}

/** Each operand that is the variable, and the instruction before which its value is needed. */
function usesOf(variable: Variable): { user: Instruction; index: number; place: Instruction }[] {
  const users = [...new Set(variable.users)].filter((user) => user instanceof Instruction);
  return users.flatMap((user) =>
    user.operands.flatMap((operand, index) =>
      operand === variable
        ? [{ user, index, place: user.opcode === "phi" ? user.incoming[index].block.terminator : user }]
        : [],
    ),
  );
}

function pointerFor(module: Module, variable: Variable): Variable {
  const { name, linkage, isDeclaration } = variable;
  variable.name = "";
  const pointer = module.addVariable(name, module.context.ptr, 0, 8, isDeclaration ? "elsewhere" : "zero");
  pointer.linkage = linkage;
  pointer.section = MANAGED_SECTION;
  if (!isLocal(pointer)) pointer.hide();
  return pointer;
}

/** `whenLoaded` is the place in it for what must happen once, after the pointers are set. */
function buildStart(module: Module): { start: Fn; whenLoaded: Instruction } {
  const { context } = module;
  const [handle, isLoaded] = [context.ptr, context.i8].map((type, at) => {
    const variable = module.addVariable(["__dpir_module", "__dpir_module_is_loaded"][at], type, 0, 8, "zero");
    variable.linkage = "internal";
    return variable;
  });
  // Relocatable code learns its module's handle from a callback, even if it defines nothing.
  const linked = module.functions.find(({ name }) => name.startsWith("__cudaRegisterLinkedBinary"));
  const register = linked?.calls[0]?.args[0] ?? module.findFunction("__cuda_register_globals");
  if (register instanceof Fn) Builder.before(context, register.entry.first).store(register.parameters[0], handle);

  const start = module.addFunction("__dpir_start_managed", Type.function(context.void, []));
  start.linkage = "internal";
  start.attributes.add("nounwind");
  const end = Builder.atEnd(context, start.addBlock("entry")).return();
  const builder = Builder.before(context, end);
  const known = builder.load(context.ptr, handle);
  const state = builder.load(context.i8, isLoaded);
  state.ordering = "acquire";
  const isDue = builder.both(builder.compare("eq", state, 0), builder.compare("ne", known, context.zero(context.ptr)));
  let whenLoaded = end;
  buildIf(context, end, isDue, "load", (inside) => {
    const load = module.declare("__cudaInitModule", Type.function(context.i8, [context.ptr]));
    whenLoaded = inside.store(inside.call(load, [known]), isLoaded, 1);
    whenLoaded.ordering = "release";
    return undefined;
  });
  return { start, whenLoaded };
}
