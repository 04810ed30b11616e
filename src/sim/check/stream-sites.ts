/** The launch sites whose children shared a block's default stream, and what was found between them. */
import { describeLine, withCallers } from "../places.js";
import type { Report } from "../reports.js";
import { shortName } from "../reports.js";
import type { RuntimeCall } from "../runtime-call.js";

/** From the mildest to the worst. */
const KINDS = ["none", "harmless", "heap", "atomics", "data"] as const;
export type ConflictKind = Exclude<(typeof KINDS)[number], "none">;

export interface StreamSite {
  /** The kernel that launches. */
  kernel: string;
  /** The kernel that is launched, or the function that copies or fills. */
  child: string;
  place: string;
  /** Its launches that shared a stream with another thread's. */
  launches: number;
  /** The worst conflict that its children had a part in. */
  conflict: (typeof KINDS)[number];
}

export interface StreamConflict {
  kind: ConflictKind;
  /** Two indices into the sites, the earlier launch's first. They may be the same. */
  sites: number[];
  /** The heap has none. */
  address?: string;
  details: string[];
}

export interface SharedStreamsResult {
  sites: StreamSite[];
  /** For each pair of sites, the first conflict of the worst kind. */
  conflicts: StreamConflict[];
}

type Example = Pick<StreamConflict, "address" | "details">;
type Finding = Example & { kind: ConflictKind; sites: StreamSite[] };

export class StreamSites {
  private readonly byName = new Map<string, StreamSite>();
  private readonly findings = new Map<StreamSite, Map<StreamSite, Finding>>();

  /** With line tables, the copies that a compiler makes of one launch are one site. */
  siteOf({ warp, path }: RuntimeCall, child: string): StreamSite {
    const place = describeLine(withCallers(path.segment.place, path.frame));
    const kernel = shortName(warp.block.grid.kernel.entry.ptx.name);
    const name = [kernel, child, place].join("\n");
    const site = this.byName.get(name) ?? { kernel, child, place, launches: 0, conflict: "none" };
    this.byName.set(name, site);
    return site;
  }

  /** Whether a conflict is worse than any that the pair has had. */
  isNew(earlier: StreamSite, later: StreamSite, kind: ConflictKind): boolean {
    return KINDS.indexOf(kind) > KINDS.indexOf(this.findings.get(earlier)?.get(later)?.kind ?? "none");
  }

  add(earlier: StreamSite, later: StreamSite, kind: ConflictKind, example: Example): void {
    const finding = { kind, sites: [earlier, later], ...example };
    for (const [site, other] of [finding.sites, [later, earlier]]) {
      this.findings.set(site, (this.findings.get(site) ?? new Map<StreamSite, Finding>()).set(other, finding));
      if (KINDS.indexOf(kind) > KINDS.indexOf(site.conflict)) site.conflict = kind;
    }
  }

  result(): SharedStreamsResult {
    const sites = [...this.byName.values()].filter(({ launches }) => launches > 0);
    const findings = new Set([...this.findings.values()].flatMap((others) => [...others.values()]));
    const conflicts = [...findings].map((finding) => ({
      ...finding,
      sites: finding.sites.map((site) => sites.indexOf(site)),
    }));
    return { sites, conflicts };
  }
}

const NOTES = {
  data: ["stream-conflict", "touch the same memory, and only the block's default stream orders them"],
  atomics: [
    "stream-atomics",
    "share only atomics, but the order of these matters, and the block's default stream keeps each child's together",
  ],
  heap: ["stream-heap", "fit in the device heap only because the block's default stream runs them one at a time"],
} as const;

/** One note for each pair of sites that conflicts, and one for all the sites that do not. */
export function notesOn({ sites, conflicts }: SharedStreamsResult): Report[] {
  const describe = ({ kernel, child, place }: StreamSite): string => `'${child}' launched by '${kernel}' at ${place}`;
  const notes = conflicts.flatMap(({ kind, sites: pair, details }): Report[] => {
    if (kind === "harmless") return [];
    const [id, problem] = NOTES[kind];
    const where = [...new Set(pair)].map((index, nth) => `${nth ? "and " : ""}${describe(sites[index])}`);
    return [
      { severity: "note", id, message: `children of different threads ${problem}`, details: [...where, ...details] },
    ];
  });
  const details = sites.flatMap((site) => {
    if (site.conflict === "none") return [describe(site)];
    return site.conflict === "harmless" ? [`${describe(site)} (they share only atomics or stores that commute)`] : [];
  });
  const message = "children of different threads shared a block's default stream, and did not conflict in this run";
  return details.length > 0 ? [...notes, { severity: "note", id: "stream-no-conflict", message, details }] : notes;
}
