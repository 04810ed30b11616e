// The common part of CUDA's runtime API, for machines with no toolkit. Values, layouts and symbols match CUDA 13.
#pragma once
#pragma GCC system_header

#define CUDA_VERSION 13000
#define CUDART_VERSION 13000
// Programs test these to learn that the API is declared.
#define __CUDA_RUNTIME_H__
#define __CUDA_RUNTIME_API_H__
#define __DRIVER_TYPES_H__

#include "dpir/qualifiers.h"

#include "dpir/api_types.h"
#include "dpir/graph_api.h"
#include "dpir/host_api.h"
#include "dpir/vectors.h"
