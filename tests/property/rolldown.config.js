// Node 20 does not run TypeScript, so `npm run campaign` bundles its command first.
export default {
  input: "tests/property/main.ts",
  platform: "node",
  external: (id, importer) => importer !== undefined && !/^[./]/.test(id),
  logLevel: "warn",
  // Two folders below the package's root, as `packagePath` expects.
  output: { file: "build/property/campaign.js" },
};
