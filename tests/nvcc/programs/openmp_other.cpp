#include <omp.h>

void elsewhere(int *threads, long *unnamed, long *named) {
#pragma omp atomic
  *threads |= 1 << omp_get_thread_num();
#pragma omp barrier
  for (int i = 0; i < 2000; i++) {
#pragma omp critical
    ++*unnamed;
#pragma omp critical(tally)
    ++*named;
  }
}
