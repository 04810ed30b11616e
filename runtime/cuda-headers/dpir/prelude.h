// Included ahead of every CUDA source when there is no toolkit. Clang's resource folder supplies the index variables
// and the names of the intrinsics and of the maths library; we supply what those expect from a toolkit.
#pragma once
#pragma clang system_header

#define __CUDACC__

// Device overloads must be declared before the C++ library makes its own constexpr ones.
#include <__clang_cuda_math_forward_declares.h>

#include <climits>
#include <cmath>
#include <cstdlib>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "../cuda_runtime.h"

#include <__clang_cuda_builtin_vars.h>
#include <__clang_cuda_libdevice_declares.h>

#include <__clang_cuda_device_functions.h>
#include <__clang_cuda_math.h>

#include <__clang_cuda_cmath.h>
#include <__clang_cuda_complex_builtins.h>

#include "atomics.h"
#include "device_api.h"
#include "device_library.h"
#include "libdevice_exact.h"
#include "libdevice_series.h"

#include <__clang_cuda_intrinsics.h>

#include "../../cuda-compat/dpir_dialect.h"
