// A libFuzzer target for the compiled parsers. The first byte chooses one.
// Every array has exactly the size that the parser asked for, so the sanitizer sees any overrun.
#include "../../adapt_tools/kernels/records.h"

#include <vector>

template <class T>
static Array<T> view(std::vector<T> &values) {
  return {values.data(), {Index(values.size())}};
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size) {
  if (size == 0) return 0;
  const Index kind = data[0] % 3;
  const Array<const std::uint8_t> bytes{data + 1, {Index(size - 1)}};
  std::vector<Index> totals(kind == 2 ? 4 : 3);
  auto parse = [&] {
    std::vector<std::int32_t> frames(totals[1]), ids(totals[1]), sizes(totals[1]);
    std::vector<std::int32_t> selection(kind == 2 ? totals[3] : 0);
    std::vector<float> values(totals[2]);
    if (kind == 2)
      return parse_sgmm_posteriors(bytes, view(frames), view(ids), view(sizes), view(values),
                                   view(selection), view(totals));
    return parse_posteriors(bytes, kind, view(frames), view(ids), view(sizes), view(values),
                            view(totals));
  };
  Index length;
  try {
    length = parse();  // Measures, as `parse_twice` does.
  } catch (const std::exception &) {
    return 0;
  }
  if (length == 0) return 0;
  for (Index total : totals)
    if (total > length) __builtin_trap();  // Nothing is allocated on the word of a header.
  if (parse() != length) __builtin_trap();
  return 0;
}
