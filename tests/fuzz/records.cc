// A libFuzzer target for the compiled parsers. The first byte chooses one.
// Every array has exactly the size that the parser asked for, so the sanitizer sees any overrun.
#include <vector>

#include "../../adapt_tools/kernels/determinize.h"
#include "../../adapt_tools/kernels/fst_records.h"
#include "../../adapt_tools/kernels/minimize.h"

using namespace adapt_tools;

template <class T>
static Array<T> view(std::vector<T> &values) {
  return {values.data(), {Index(values.size())}};
}

// A lattice that parses goes on through the kernels that a program would give it to.
static void use_fst(Index kind, Index num_states, Array<const std::uint8_t> bytes) {
  if (kind == 3) return void(parse_fst(bytes, num_states - (num_states == 0)));
  const auto [length, given, ids] = parse_lattice(bytes, num_states, kind == 5, 4);
  if (length <= 0) return;
  const LatticeArcs arcs = sort_lattice(view_of(given), 0, num_states);
  const auto [result, result_ids, beam] =
      determinize(view_of(arcs), view_of(ids), 0.1, 10, 1e-3, 100'000, 1000, 1000);
  minimize(view_of(result), view_of(result_ids), 0.1, 1e-3);
  frame_entries(view_of(arcs), view_of(ids));
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size) {
  if (size < 2) return 0;
  const Index kind = data[0] % 6;
  if (kind >= 3) {
    try {
      use_fst(kind, data[1], {data + 2, {Index(size - 2)}});
    } catch (const std::invalid_argument &) {
    }
    return 0;
  }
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
