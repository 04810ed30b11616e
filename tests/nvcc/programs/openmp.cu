// OpenMP in the host code of a CUDA source, in one team with a function that another compiler made.
#include "check.h"

#include <omp.h>

#define EXPECT(condition)                                                                                              \
  if (!(condition)) return printf("FAIL: line %d\n", __LINE__), 1

void elsewhere(int *threads, long *unnamed, long *named);

template <class F> __global__ void apply(F f) { f(); }

int fibonacci(int n) {
  if (n < 2) return n;
  int a, b;
  std::vector<int> copied(1, n);
#pragma omp task shared(a) firstprivate(copied) if (n > 5) untied
  {
#pragma omp taskyield
    a = fibonacci(copied[0] - 1);
  }
#pragma omp task shared(b) final(n < 8)
  b = fibonacci(n - 2);
#pragma omp taskwait
  return a + b;
}

#define STRING(...) #__VA_ARGS__
#define CHECK_LOOP(Index, count, ...)                                                                                  \
  {                                                                                                                    \
    std::vector<int> hits(count);                                                                                      \
    long sum = 0, last = -1;                                                                                           \
    _Pragma(STRING(omp parallel for reduction(+ : sum) firstprivate(last) lastprivate(last) __VA_ARGS__)) \
    for (Index i = 0; i < Index(count); i++) hits[i]++, sum += i, last = i;                                            \
    EXPECT(hits == std::vector<int>(count, 1) && sum == count * (count - 1) / 2 && last == count - 1);                 \
  }

int own = 0;
#pragma omp threadprivate(own)

int main() {
  omp_set_num_threads(3);
  for (int count : {0, 1, 2, 7, 100}) {
    CHECK_LOOP(int, count)
    CHECK_LOOP(size_t, count, schedule(static))
    CHECK_LOOP(unsigned, count, schedule(static, 4))
    CHECK_LOOP(long, count, schedule(static, 1))
    CHECK_LOOP(int, count, schedule(dynamic))
    CHECK_LOOP(size_t, count, schedule(dynamic, 8))
    CHECK_LOOP(long, count, schedule(guided, 2))
    CHECK_LOOP(unsigned, count, schedule(runtime))
    CHECK_LOOP(int, count, schedule(auto) if (count > 2))
  }

  int threads = 0, once = 0, copies = 0, sections = 0, result = 0;
  long unnamed = 0, named = 0;
  std::vector<int> order;
  own = 4;
#pragma omp parallel num_threads(4) copyin(own)
  {
    elsewhere(&threads, &unnamed, &named);
    for (int i = 0; i < 2000; i++) {
#pragma omp critical
      unnamed++;
#pragma omp critical(tally)
      named++;
    }
#pragma omp atomic
    copies += own;
#pragma omp for ordered schedule(dynamic, 2)
    for (int i = 9; i >= 0; i -= 2) {
#pragma omp ordered
      order.push_back(i);
    }
#pragma omp for ordered
    for (int i = 0; i < 5; i++) {
#pragma omp ordered
      order.push_back(i);
    }
#pragma omp sections reduction(+ : sections)
    {
      sections += 1;
#pragma omp section
      sections += 2;
    }
#pragma omp single
    result = fibonacci(12), once++;
#pragma omp master
    once++;
#pragma omp barrier
  }
  EXPECT(threads == 15 && unnamed == 16000 && named == 16000 && copies == 16 && sections == 3 && once == 2 &&
         result == 144);
  EXPECT(order == std::vector<int>({9, 7, 5, 3, 1, 0, 1, 2, 3, 4}));

  int cells = 0, most = 0;
  omp_set_max_active_levels(2);
#pragma omp parallel for schedule(dynamic) collapse(2) reduction(+ : cells) reduction(max : most)
  for (int i = 0; i < 3; i++)
    for (int j = 0; j < 2; j++) {
#pragma omp parallel for schedule(guided) num_threads(2) reduction(+ : cells) reduction(max : most)
      for (int k = 0; k < 5; k++) cells++, most = omp_get_num_threads();
    }
  EXPECT(cells == 30 && most == 2);

  int a = 1, b = 1, c = 1, d = 1, e = 1, f = 1, g = 1, h = 1, i = 1, j = 1, k = 1, l = 1, m = 1, n = 1, o = 1, p = 1;
  double half = 0.5;
  int *out = managed<int>(3);
#pragma omp parallel firstprivate(half)
  {
    int self = omp_get_thread_num(), sum = (a + b + c + d + e + f + g + h + i + j + k + l + m + n + o + p) * half;
    apply<<<1, 1>>>([=] __device__() { out[self] = sum + self; });
  }
  return verdict(out, {8, 9, 10});
}
