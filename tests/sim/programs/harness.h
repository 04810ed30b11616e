// Many small self-checking scenarios in one program. It runs those that its arguments name, or else all
// but those whose names start with an underscore.
#pragma once
#include <cstdint>
#include <cstdlib>
#include <cstring>

#include "check.h"

inline int failures;

#define EXPECT(got, want)                                                                                              \
  do {                                                                                                                 \
    long long got_ = (long long)(got), want_ = (long long)(want);                                                      \
    if (got_ != want_ && failures++ < 20) printf("FAIL line %d: %s is %lld, not %lld\n", __LINE__, #got, got_, want_); \
  } while (0)

#define FINISH() EXPECT(cudaDeviceSynchronize(), cudaSuccess)

struct Scenario {
  const char *name;
  void (*run)();
};
inline std::vector<Scenario> scenarios;

#define SCENARIO(name)                                                                                                 \
  static void name##Scenario();                                                                                        \
  static bool name##Added = (scenarios.push_back({#name, name##Scenario}), true);                                      \
  static void name##Scenario()

int main(int argc, char **argv) {
  int ran = 0;
  for (Scenario scenario : scenarios) {
    bool wanted = argc == 1 && *scenario.name != '_';
    for (int i = 1; i < argc; i++) wanted |= !strcmp(argv[i], scenario.name);
    if (!wanted) continue;
    scenario.run();
    cudaDeviceReset();
    cudaGetLastError();
    ran++;
  }
  if (argc > 1) EXPECT(ran, argc - 1);
  return failures ? 1 : (puts("PASS"), 0);
}
