/** The cudaError_t values that the simulator returns, and the texts that programs print for them. */

export enum CudaError {
  Success = 0,
  InvalidValue = 1,
  MemoryAllocation = 2,
  InvalidConfiguration = 9,
  InvalidPitchValue = 12,
  InvalidSymbol = 13,
  InvalidChannelDescriptor = 20,
  InvalidMemcpyDirection = 21,
  InvalidFilterSetting = 26,
  InvalidNormSetting = 27,
  MissingConfiguration = 52,
  LaunchMaxDepthExceeded = 65,
  SyncDepthExceeded = 68,
  LaunchPendingCountExceeded = 69,
  InvalidDeviceFunction = 98,
  InvalidDevice = 101,
  UnsupportedLimit = 215,
  OperatingSystem = 304,
  InvalidResourceHandle = 400,
  IllegalState = 401,
  NotReady = 600,
  IllegalAddress = 700,
  LaunchOutOfResources = 701,
  LaunchTimeout = 702,
  Assert = 710,
  HostMemoryAlreadyRegistered = 712,
  HostMemoryNotRegistered = 713,
  HardwareStackError = 714,
  IllegalInstruction = 715,
  MisalignedAddress = 716,
  InvalidPc = 718,
  LaunchFailure = 719,
  CooperativeLaunchTooLarge = 720,
  NotPermitted = 800,
  NotSupported = 801,
  StreamCaptureUnsupported = 900,
  StreamCaptureInvalidated = 901,
  StreamCaptureMerge = 902,
  StreamCaptureUnmatched = 903,
  StreamCaptureUnjoined = 904,
  StreamCaptureIsolation = 905,
  StreamCaptureImplicit = 906,
  CapturedEvent = 907,
  StreamCaptureWrongThread = 908,
  GraphExecUpdateFailure = 910,
  Unknown = 999,
}

/** Where the name's own words would not do, since programs and people search for these phrases. */
const DESCRIPTIONS: Partial<Record<CudaError, string>> = {
  [CudaError.Success]: "no error",
  [CudaError.InvalidValue]: "invalid argument",
  [CudaError.MemoryAllocation]: "out of memory",
  [CudaError.InvalidConfiguration]: "invalid configuration argument",
  [CudaError.InvalidDevice]: "invalid device ordinal",
  [CudaError.NotReady]: "device not ready",
  [CudaError.IllegalAddress]: "an illegal memory access was encountered",
  [CudaError.LaunchOutOfResources]: "too many resources requested for launch",
  [CudaError.Assert]: "device-side assert triggered",
  [CudaError.LaunchFailure]: "unspecified launch failure",
  [CudaError.StreamCaptureUnsupported]: "operation not permitted when stream is capturing",
  [CudaError.Unknown]: "unknown error",
};

export function errorText(error: CudaError, described: boolean): string {
  const name: string | undefined = CudaError[error];
  if (!name) return "unrecognized error code";
  if (described) return DESCRIPTIONS[error] ?? name.replace(/(?<=.)[A-Z]/g, " $&").toLowerCase();
  return error === CudaError.Success ? "cudaSuccess" : `cudaError${name}`;
}

/** Thrown by an API function to return an error to its caller, on the host or on the device. */
export class ApiFailure {
  constructor(readonly error: CudaError) {}
}

export function fail(error: CudaError): never {
  throw new ApiFailure(error);
}
