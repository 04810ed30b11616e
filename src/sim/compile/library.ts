/** What compiled code can call: routines in WebAssembly, arithmetic in JavaScript, and the device. */
import { Cell, SECTOR_TABLE } from "../memory/layout.js";
import { divide, fusedMultiplyAdd, narrow, squareRoot, sumToOdd, widen } from "./rounding.js";
import type { Code, WasmFunction } from "./wasm.js";

/** How compiled code reaches the device. A site is an index into the compiler's `sites`; `at` is an offset, as an i32. */
export interface DeviceHooks {
  fault(site: number, lane: number, low: number, high: number): never;
  /** Returns the offset to read from. */
  load(site: number, at: number, lane: number): number;
  /** Follows the store or the atomic. */
  store(site: number, at: number, lane: number): void;
  fence(lane: number, blockScope: number, acquires: number, releases: number): void;
  /** Whether an offset is in a constant or, with `inParameters`, in the kernel's parameters. */
  isReadOnly(at: number, inParameters: number): boolean;
  /** As in `TextureUnit`. */
  fetchTexture(site: number, lane: number): number;
  locateInSurface(site: number, lane: number): number;
  queryImage(site: number, lane: number): number;
  clock(): number;
  sleep(nanoseconds: number): void;
}

const real = (parameters: string, body: WasmFunction["body"]): WasmFunction => ({
  parameters: parameters.split(" "),
  result: "f64",
  body,
});

const low = (value: Code): Code => `${value} 0xffffffffL i64.and`;
const high = (value: Code): Code => `${value} 32L i64.shr_u`;

const swapBits = (distance: number, mask: string): Code =>
  `$aL ${distance}L i64.shr_u ${mask}L i64.and $aL ${mask}L i64.and ${distance}L i64.shl i64.or >aL`;

const permutedByte = (index: number): Code => `
  $bytesL $selectors ${4 * index} i32.shr_u 3 i32.shl i64.extend_i32_u i64.shr_u i32.wrap_i64 >byte
  $byte i32.extend8_s 7 i32.shr_s $byte $selectors ${8 << (4 * index)} i32.and select
  255 i32.and ${8 * index} i32.shl i32.or`;

/** Adds the number of different sectors in a list. The table has 256 pairs of a sector and the stamp of its list. */
const COUNT_SECTORS = `
  $end $next i32.sub 4 i32.le_u if $end $next i32.ne >count else
    0 i32.load+${Cell.sectorStamp} 1 i32.add >stamp 0 $stamp i32.store+${Cell.sectorStamp}
    loop
      $next i32.load >sector $sector 0x9e3779b1 i32.mul 24 i32.shr_u 3 i32.shl >entry
      block loop
        $entry i32.load+${SECTOR_TABLE + 4} $stamp i32.ne if
          $entry $sector i32.store+${SECTOR_TABLE} $entry $stamp i32.store+${SECTOR_TABLE + 4}
          $count 1 i32.add >count br:2
        end
        $entry i32.load+${SECTOR_TABLE} $sector i32.eq br_if:1
        $entry 8 i32.add 2047 i32.and >entry br:0
      end end
      $next 4 i32.add >next $next $end i32.lt_u br_if:0
    end
  end
  0 0 i32.load+${Cell.transactions} $count i32.add i32.store+${Cell.transactions}`;

function findNthSet(mask: number, base: number, offset: number): number {
  if (offset === 0) return (mask >>> base) & 1 ? base : -1;
  let remaining = Math.abs(offset);
  for (let position = base; position >= 0 && position < 32; position += Math.sign(offset)) {
    if ((mask >>> position) & 1 && --remaining === 0) return position;
  }
  return -1;
}

export function libraryFor(hooks: DeviceHooks): Record<string, WasmFunction> {
  return {
    countSectors: { parameters: ["next", "end"], body: COUNT_SECTORS },
    mulHigh: {
      parameters: ["aL", "bL"],
      result: "i64",
      body: `${high("$aL")} ${low("$bL")} i64.mul ${high(`${low("$aL")} ${low("$bL")} i64.mul`)} i64.add >middleL
        ${high(`${low("$aL")} ${high("$bL")} i64.mul ${low("$middleL")} i64.add`)} ${high("$middleL")} i64.add
        ${high("$aL")} ${high("$bL")} i64.mul i64.add`,
    },
    mulHighSigned: {
      parameters: ["aL", "bL"],
      result: "i64",
      body: "$aL $bL @mulHigh $aL 63L i64.shr_s $bL i64.and i64.sub $bL 63L i64.shr_s $aL i64.and i64.sub",
    },
    reverseBits: {
      parameters: ["aL"],
      result: "i64",
      body: `${swapBits(1, "0x5555555555555555")} ${swapBits(2, "0x3333333333333333")}
        ${swapBits(4, "0x0f0f0f0f0f0f0f0f")} ${swapBits(8, "0x00ff00ff00ff00ff")}
        ${swapBits(16, "0x0000ffff0000ffff")} $aL 32L i64.rotl`,
    },
    permute: {
      parameters: ["bytesL", "selectors"],
      result: "i32",
      body: `0 ${[0, 1, 2, 3].map(permutedByte).join(" ")}`,
    },
    findNthSet: { parameters: ["mask", "base", "offset"], result: "i32", body: findNthSet },

    narrow: { parameters: ["aD", "format", "mode"], result: "i32", body: narrow },
    widen: real("bits format", widen),
    sumToOdd: real("aD bD mode", sumToOdd),
    fusedMultiplyAdd: real("aD bD cD mode", fusedMultiplyAdd),
    divide: real("aD bD mode", divide),
    squareRoot: real("aD mode", squareRoot),
    sin: real("aD", Math.sin),
    cos: real("aD", Math.cos),
    tanh: real("aD", Math.tanh),
    log2: real("aD", Math.log2),
    exp2: real("aD", (exponent) => 2 ** exponent),

    fault: { parameters: ["site", "lane", "low", "high"], body: hooks.fault },
    load: { parameters: ["site", "at", "lane"], result: "i32", body: hooks.load },
    store: { parameters: ["site", "at", "lane"], body: hooks.store },
    fence: { parameters: ["lane", "blockScope", "acquires", "releases"], body: hooks.fence },
    isReadOnly: { parameters: ["at", "inParameters"], result: "i32", body: hooks.isReadOnly },
    fetchTexture: { parameters: ["site", "lane"], result: "i32", body: hooks.fetchTexture },
    locateInSurface: { parameters: ["site", "lane"], result: "i32", body: hooks.locateInSurface },
    queryImage: { parameters: ["site", "lane"], result: "i32", body: hooks.queryImage },
    clock: { parameters: [], result: "f64", body: hooks.clock },
    sleep: { parameters: ["nanoseconds"], body: hooks.sleep },
  };
}
