// ScaLAPACK leaves this routine to be replaced by whoever tunes it. It gives the width of the
// panels that a distributed product sends and multiplies. At the default of 32, zgemm is 15%
// slower.
extern "C" __attribute__((visibility("default"))) long pilaenv_(const void*, const char*) {
  return 256;
}
