// Arrays, textures and surfaces. The expected values are worked out from the Programming Guide's formulas.
#include "harness.h"

#define OK(call) EXPECT(call, cudaSuccess)

template <class F> __global__ void evaluate(float *result, F expression) { *result = expression(); }

// Evaluates on the device, and compares to a thousandth.
#define ON_DEVICE(expression, want)                                                                                    \
  do {                                                                                                                 \
    float *result = managed<float>(1);                                                                                 \
    evaluate<<<1, 1>>>(result, [=] __device__() -> float { return expression; });                                      \
    cudaDeviceSynchronize();                                                                                           \
    EXPECT(llroundf(1000 * *result), llroundf(1000.f * (want)));                                                       \
  } while (0)

template <class T> void upload(cudaArray_t array, const std::vector<T> &texels, cudaExtent extent) {
  cudaMemcpy3DParms copy = {};
  copy.extent = {extent.width, extent.height ? extent.height : 1, extent.depth ? extent.depth : 1};
  copy.srcPtr = make_cudaPitchedPtr((void *)texels.data(), extent.width * sizeof(T), extent.width, copy.extent.height);
  copy.dstArray = array, copy.kind = cudaMemcpyHostToDevice;
  OK(cudaMemcpy3D(&copy));
}

template <class T> cudaResourceDesc arrayOf(const std::vector<T> &texels, cudaExtent extent, unsigned flags = 0) {
  cudaResourceDesc resource = {};
  cudaChannelFormatDesc format = cudaCreateChannelDesc<T>();
  OK(cudaMalloc3DArray(&resource.res.array.array, &format, extent, flags));
  upload(resource.res.array.array, texels, extent);
  return resource;
}

template <class T> cudaResourceDesc linearOf(T *texels, size_t count) {
  cudaResourceDesc resource = {cudaResourceTypeLinear};
  resource.res.linear = {texels, cudaCreateChannelDesc<T>(), count * sizeof(T)};
  return resource;
}

static std::vector<float> counting(int count) {
  std::vector<float> values;
  for (int i = 0; i < count; i++) values.push_back(i);
  return values;
}

static cudaTextureObject_t textureOf(cudaResourceDesc resource, cudaTextureDesc sampler = {}) {
  cudaTextureObject_t texture = 0;
  OK(cudaCreateTextureObject(&texture, &resource, &sampler, nullptr));
  return texture;
}

static cudaTextureDesc sampler(cudaTextureAddressMode mode, bool isLinear, bool isNormalized) {
  cudaTextureDesc result = {{mode, mode, mode}, isLinear ? cudaFilterModeLinear : cudaFilterModePoint};
  result.normalizedCoords = isNormalized, result.borderColor[0] = 100;
  return result;
}

static cudaSurfaceObject_t surfaceOf(cudaResourceDesc resource) {
  cudaSurfaceObject_t surface = 0;
  OK(cudaCreateSurfaceObject(&surface, &resource));
  return surface;
}

__global__ void copyRow(cudaTextureObject_t texture, int *out, int row) {
  int i = row * 16 + threadIdx.x;
  out[i] = tex1Dfetch<int>(texture, i - 1);
}
__global__ void copyRows(cudaTextureObject_t texture, int *out) { copyRow<<<1, 16>>>(texture, out, threadIdx.x); }

SCENARIO(childrenFetchAndZeroLiesOutside) {
  int *in = managed<int>(128), *out = managed<int>(128, 7);
  for (int i = 0; i < 128; i++) in[i] = mix(i);
  cudaTextureObject_t texture = textureOf(linearOf(in, 100));
  copyRows<<<1, 8>>>(texture, out);
  OK(cudaDestroyTextureObject(texture));
  FINISH();
  for (int i = 0; i < 128; i++) EXPECT(out[i], i >= 1 && i <= 100 ? in[i - 1] : 0);
}

SCENARIO(addressModes) {
  cudaResourceDesc row = arrayOf<float>({10, 20, 30, 40}, {4, 0, 0});
  auto clamp = textureOf(row, sampler(cudaAddressModeClamp, 0, 0)),
       wrap = textureOf(row, sampler(cudaAddressModeWrap, 0, 1));
  auto mirror = textureOf(row, sampler(cudaAddressModeMirror, 0, 1)), unwrapped = textureOf(row);
  auto border = textureOf(row, sampler(cudaAddressModeBorder, 1, 0)),
       smooth = textureOf(row, sampler(cudaAddressModeWrap, 1, 1));
  ON_DEVICE(tex1D<float>(clamp, 1.99f) + tex1D<float>(clamp, -3) + tex1D<float>(clamp, 9), 20 + 10 + 40);
  ON_DEVICE(tex1D<float>(wrap, 1.3f) + 10 * tex1D<float>(wrap, -0.1f), 20 + 400);
  ON_DEVICE(tex1D<float>(mirror, 1.3f) + 10 * tex1D<float>(mirror, -0.1f), 30 + 100);
  ON_DEVICE(tex1D<float>(unwrapped, 5), 40);
  ON_DEVICE(tex1D<float>(border, 4), 70);
  ON_DEVICE(tex1D<float>(border, 0.8f), 10 + 10 * 77 / 256.);
  ON_DEVICE(tex1D<float>(smooth, 0), 25);
}

SCENARIO(geometries) {
  auto linear = sampler(cudaAddressModeClamp, 1, 0);
  auto flat = textureOf(arrayOf(counting(12), {4, 3, 0}, cudaArrayTextureGather), linear);
  auto volume = textureOf(arrayOf(counting(24), {4, 3, 2}), linear);
  auto rows = textureOf(arrayOf(counting(12), {4, 0, 3}, cudaArrayLayered), linear);
  auto layers = textureOf(arrayOf(counting(24), {4, 3, 2}, cudaArrayLayered), linear);
  auto cubes = textureOf(arrayOf(counting(48), {2, 2, 12}, cudaArrayLayered | cudaArrayCubemap));
  ON_DEVICE(tex2D<float>(flat, 1.75f, 1), 1.25 + 4 * 0.5);
  ON_DEVICE(tex3D<float>(volume, 1.5f, 2.5f, 0.75f), 1 + 8 + 12 * 0.25);
  ON_DEVICE(tex1DLayered<float>(rows, 1, 2), 8.5);
  ON_DEVICE(tex2DLayered<float>(layers, 0.5f, 2, 1), 12 + 6);
  ON_DEVICE(tex2DLayered<float>(layers, 0.5f, 0.5f, 9), 12);
  ON_DEVICE(texCubemapLayered<float>(cubes, 0.5f, -1, 0.5f, 1), 24 + 3 * 4 + 1);
  ON_DEVICE(({
              float4 t = tex2Dgather<float4>(flat, 2, 1, 0);
              1000 * t.x + 100 * t.y + 10 * t.z + t.w;
            }),
            5621);
  ON_DEVICE(({
              int height;
              asm("txq.height.b32 %0, [%1];" : "=r"(height) : "l"(volume));
              height;
            }),
            3);

  cudaResourceDesc pitched = {cudaResourceTypePitch2D};
  auto &memory = pitched.res.pitch2D = {nullptr, cudaCreateChannelDesc<float>(), 4, 3};
  cudaMallocPitch(&memory.devPtr, &memory.pitchInBytes, 16, 3);
  cudaMemcpy2D(memory.devPtr, memory.pitchInBytes, counting(12).data(), 16, 16, 3, cudaMemcpyHostToDevice);
  auto pitchedTexture = textureOf(pitched, linear);
  ON_DEVICE(tex2D<float>(pitchedTexture, 9, 2), 3 + 6);

  cudaResourceDesc mipmap = {cudaResourceTypeMipmappedArray};
  OK(cudaMallocMipmappedArray(&mipmap.res.mipmap.mipmap, &memory.desc, {4, 4, 0}, 3));
  for (size_t level = 0, side = 4; level < 3; level++, side /= 2) {
    cudaArray_t array;
    OK(cudaGetMipmappedArrayLevel(&array, mipmap.res.mipmap.mipmap, level));
    upload(array, std::vector<float>(side * side, 10 * level), {side, side, 0});
  }
  linear.normalizedCoords = 1, linear.mipmapFilterMode = cudaFilterModeLinear, linear.maxMipmapLevelClamp = 2;
  auto levels = textureOf(mipmap, linear);
  ON_DEVICE(tex2DLod<float>(levels, 0.5f, 0.5f, 1.25f), 12.5);
  ON_DEVICE(tex2DGrad<float>(levels, 0.5f, 0.5f, make_float2(0.5f, 0), make_float2(0, 0.1f)), 10);
}

SCENARIO(formats) {
  cudaTextureDesc scaled = {};
  scaled.readMode = cudaReadModeNormalizedFloat;
  auto colours = arrayOf<uchar4>({{0, 51, 255, 102}}, {1, 0, 0}), shorts = arrayOf<short2>({{-32768, -5}}, {1, 0, 0});
  auto halves = linearOf(managed<unsigned short>(1, 0xc100), 1);
  halves.res.linear.desc = cudaCreateChannelDescHalf();
  auto bytes = textureOf(colours), unit = textureOf(colours, scaled), half = textureOf(halves);
  auto whole = textureOf(shorts), signedUnit = textureOf(shorts, scaled);
  auto doubles = textureOf(linearOf((int2 *)managed<double>(2, -1.125), 2));
  ON_DEVICE(tex1D<uchar4>(bytes, 0).z, 255);
  ON_DEVICE(tex1D<float4>(unit, 0).y + 10 * tex1D<float4>(unit, 0).w, 4.2);
  ON_DEVICE(tex1D<short2>(whole, 0).y, -5);
  ON_DEVICE(tex1D<float2>(signedUnit, 0).x, -1);
  ON_DEVICE(tex1Dfetch<float>(half, 0), -2.5);
  ON_DEVICE(__hiloint2double(tex1Dfetch<int2>(doubles, 1).y, tex1Dfetch<int2>(doubles, 1).x), -1.125);
}

__global__ void transpose(cudaSurfaceObject_t to, cudaSurfaceObject_t from) {
  int x = threadIdx.x, y = threadIdx.y;
  surf2Dwrite(surf2Dread<float>(from, 4 * x, y), to, 4 * y, x);
  surf2Dwrite(-1.f, to, 4 * y, x + 4, cudaBoundaryModeZero);
}

SCENARIO(surfaces) {
  auto target = arrayOf(counting(12), {3, 4, 0}, cudaArraySurfaceLoadStore);
  auto from = surfaceOf(arrayOf(counting(12), {4, 3, 0}, cudaArraySurfaceLoadStore)), to = surfaceOf(target);
  auto volume = surfaceOf(arrayOf(counting(24), {4, 3, 2}, cudaArraySurfaceLoadStore));
  auto layers = surfaceOf(arrayOf(counting(24), {4, 3, 2}, cudaArraySurfaceLoadStore | cudaArrayLayered));
  float back[3][2];
  transpose<<<1, dim3(4, 3)>>>(to, from);
  OK(cudaMemcpy2DFromArray(back, 8, target.res.array.array, 4, 1, 8, 3, cudaMemcpyDeviceToHost));
  for (int y = 0; y < 3; y++)
    for (int x = 0; x < 2; x++) EXPECT(back[y][x], 4 * (x + 1) + y + 1);
  ON_DEVICE(surf2Dread<float>(from, 400, 1, cudaBoundaryModeClamp), 7);
  ON_DEVICE(surf2Dread<float>(from, 4, -1, cudaBoundaryModeZero), 0);
  ON_DEVICE(surf3Dread<float4>(volume, 0, 1, 1).z, 18);
  ON_DEVICE(surf2DLayeredread<unsigned char>(layers, 7, 0, 1), 0x41);
  OK(cudaDestroySurfaceObject(to));
}

SCENARIO(badUse) {
  cudaArray_t array;
  cudaTextureObject_t texture;
  cudaChannelFormatDesc three = {32, 32, 32, 0, cudaChannelFormatKindFloat}, one = cudaCreateChannelDesc<int>();
  int host[8] = {}, *device = managed<int>(8);
  EXPECT(cudaMallocArray(&array, &three, 4, 4), cudaErrorInvalidChannelDescriptor);
  EXPECT(cudaMallocArray(&array, &one, 0, 4), cudaErrorInvalidValue);
  EXPECT(cudaMalloc3DArray(&array, &one, {4, 3, 6}, cudaArrayCubemap), cudaErrorInvalidValue);
  cudaResourceDesc integers = arrayOf<int>({1, 2, 3, 4}, {2, 2, 0}), inHost = linearOf(host, 8),
                   odd = linearOf(device + 1, 4);
  cudaTextureDesc plain = {}, smooth = sampler(cudaAddressModeClamp, 1, 0), scaled = {};
  scaled.readMode = cudaReadModeNormalizedFloat;
  EXPECT(cudaCreateTextureObject(&texture, &integers, &smooth, nullptr), cudaErrorInvalidFilterSetting);
  EXPECT(cudaCreateTextureObject(&texture, &integers, &scaled, nullptr), cudaErrorInvalidNormSetting);
  EXPECT(cudaCreateTextureObject(&texture, &inHost, &plain, nullptr), cudaErrorInvalidValue);
  EXPECT(cudaCreateTextureObject(&texture, &odd, &plain, nullptr), cudaErrorInvalidValue);
  array = integers.res.array.array;
  EXPECT(cudaMemcpy2DToArray(array, 4, 0, host, 8, 8, 2, cudaMemcpyHostToDevice), cudaErrorInvalidValue);
  EXPECT(cudaMemcpyFromArray(host, array, 4, 0, 16, cudaMemcpyDeviceToHost), cudaErrorInvalidValue);
  OK(cudaMemcpyFromArray(host, array, 4, 0, 12, cudaMemcpyDeviceToHost));
  EXPECT(host[2], 4);
  OK(cudaFreeArray(array));
  EXPECT(cudaFreeArray(array), cudaErrorInvalidResourceHandle);
}

// Faults for --check.
SCENARIO(_textureBeyondItsAllocation) {
  copyRow<<<1, 16>>>(textureOf(linearOf(managed<int>(8), 16)), managed<int>(16), 0);
}

SCENARIO(_textureOfFreedMemory) {
  int *in = managed<int>(16);
  cudaTextureObject_t texture = textureOf(linearOf(in, 16));
  cudaFree(in);
  copyRow<<<1, 16>>>(texture, managed<int>(16), 0);
}

SCENARIO(_destroyedTexture) {
  cudaTextureObject_t texture = textureOf(linearOf(managed<int>(16), 16));
  cudaDestroyTextureObject(texture);
  copyRow<<<1, 16>>>(texture, managed<int>(16), 0);
}

SCENARIO(_beyondASurface) {
  cudaSurfaceObject_t surface = surfaceOf(arrayOf(counting(4), {2, 2, 0}, cudaArraySurfaceLoadStore));
  transpose<<<1, 3>>>(surface, surface);
}
