// Ahead of LLVM's omp.h in the search path, whose locks have other sizes than those of GCC's library.
#include __DPIR_OMP_H__
