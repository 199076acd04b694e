// The states of OpenFst's binary vector FSTs, whose ragged layout can only be walked from the
// start.
//
// A state is a final weight, a count of arcs and the arcs. An arc is an input label, an output
// label, a weight and a target. A lattice's weight is a graph cost and an acoustic cost. A compact
// lattice's goes on with a count of transition-ids and those ids.
//
// Each parser walks the record once to measure it, so that nothing is allocated on the word of a
// header. It gives a length of -1 if the record is cut short.
#pragma once

#include "graph.h"
#include "records.h"

namespace adapt_tools {

inline Index take_arc_count(Cursor &cursor) {
  const Index count = cursor.take<std::int64_t>();
  require(0 <= count && count < INT32_MAX, "a count is negative or absurdly large");
  return count;
}

// num_states: -1 for as many as there are, which is what OpenFst writes to a pipe.
inline auto parse_fst(Array<const std::uint8_t> bytes, Index num_states) {
  std::vector<float> finals;
  Ids sizes;
  std::vector<FstArc> arcs;
  Index total = 0;
  try {
    for (Cursor cursor(bytes); Index(sizes.size()) != num_states;) {
      if (num_states < 0 && cursor.position() == bytes.size()) {
        break;
      }
      finals.push_back(cursor.take<float>());
      sizes.push_back(take_arc_count(cursor));
      cursor.skip(sizes.back() * Index(sizeof(FstArc)));
      total += sizes.back();
    }
  } catch (const Cursor::Exhausted &) {
    return std::tuple(Index(-1), std::vector<float>(), Ids(), arcs);
  }
  arcs.reserve(total);
  Cursor cursor(bytes);
  for (const Index size : sizes) {
    cursor.skip(sizeof(float) + sizeof(std::int64_t));
    for (Index a = 0; a < size; a++) {
      arcs.push_back(cursor.take<FstArc>());
    }
  }
  return std::tuple(cursor.position(), std::move(finals), std::move(sizes), std::move(arcs));
}

// visit(arc, where its transition-ids are). Returns the length.
template <class Visit>
Index walk_lattice(Array<const std::uint8_t> bytes, std::int32_t num_states, bool compact,
                   int real_width, Visit visit) {
  Cursor cursor(bytes);
  const std::uint8_t *ids = bytes.data;
  auto take_weight = [&](LatticeArc &arc) {
    arc.graph = cursor.real(real_width);
    arc.acoustic = cursor.real(real_width);
    require(arc.graph > -INFINITY && arc.acoustic > -INFINITY,
            "it has a cost that is not a number");
    if (!compact) {
      return;
    }
    arc.length = cursor.take<std::int32_t>();
    require(arc.length >= 0, "a count is negative or absurdly large");
    ids = cursor.skip(4 * Index(arc.length));
  };
  for (std::int32_t state = 0; state < num_states; state++) {
    LatticeArc final{state, num_states};
    take_weight(final);
    const std::uint8_t *final_ids = ids;
    for (Index count = take_arc_count(cursor); count > 0; count--) {
      LatticeArc arc{state};
      ids = bytes.data + cursor.position();
      const std::int32_t ilabel = cursor.take<std::int32_t>();
      const std::int32_t olabel = cursor.take<std::int32_t>();
      arc.word = compact ? ilabel : olabel;
      arc.length = ilabel != 0;
      take_weight(arc);
      arc.target = cursor.take<std::int32_t>();
      require(0 <= arc.target && arc.target < num_states, "it refers to a state that it lacks");
      require(ilabel >= 0 && olabel >= 0, "it has a negative label");
      visit(arc, ids);
    }
    if (final.graph + final.acoustic < INFINITY) {
      visit(final, final_ids);
    }
  }
  return cursor.position();
}

inline auto parse_lattice(Array<const std::uint8_t> bytes, Index num_states, bool compact,
                          Index real_width) {
  require(0 <= num_states && num_states < INT32_MAX, "its header claims an absurd size");
  LatticeArcs arcs;
  Ids ids;
  Index num_arcs = 0, num_ids = 0, length = -1;
  try {
    length = walk_lattice(bytes, num_states, compact, real_width, [&](auto &arc, auto) {
      num_arcs++;
      num_ids += arc.length;
    });
    require(num_ids < INT32_MAX, "it is too large");
    arcs.reserve(num_arcs);
    ids.reserve(num_ids);
    walk_lattice(
        bytes, num_states, compact, real_width, [&](LatticeArc arc, const std::uint8_t *from) {
          arc.first = ids.size();
          arcs.push_back(arc);
          for (Cursor cursor({from, {4 * Index(arc.length)}}); arc.length > 0; arc.length--) {
            ids.push_back(cursor.take<std::int32_t>());
          }
        });
  } catch (const Cursor::Exhausted &) {
  }
  return std::tuple(length, std::move(arcs), std::move(ids));
}

inline Index format_lattice(Array<const LatticeArc> arcs, Array<const std::int32_t> ids, Index end,
                            bool compact, Array<std::uint8_t> bytes) {
  Pen pen(bytes);
  auto put_weight = [&](const LatticeArc &arc) {
    pen.put(&arc.graph, 4);
    pen.put(&arc.acoustic, 4);
    if (!compact) {
      return;
    }
    pen.put(&arc.length, 4);
    if (arc.length) {
      pen.put(&ids[arc.first], 4 * Index(arc.length));
    }
  };
  Index first = 0, last = 0;
  for (Index state = 0; state < end; state++, first = last) {
    LatticeArc final{0, 0, 0, 0, 0, INFINITY, INFINITY};
    std::int64_t count = 0;
    for (; last < arcs.size() && arcs[last].source == state; last++) {
      const LatticeArc &arc = arcs[last];
      require(0 <= arc.first && 0 <= arc.length && Index(arc.first) + arc.length <= ids.size() &&
                  (compact || arc.length <= (arc.target != end)),
              "an arc is out of range");
      if (arc.target == end) {
        final = arc;
      } else {
        count++;
      }
    }
    require(last - first - count <= 1 && !final.word, "a state has more than a final weight");
    put_weight(final);
    pen.put(&count, 8);
    for (Index a = first; a < last; a++) {
      if (arcs[a].target == end) {
        continue;
      }
      const std::int32_t ilabel = compact ? arcs[a].word : arcs[a].length ? ids[arcs[a].first] : 0;
      pen.put(&ilabel, 4);
      pen.put(&arcs[a].word, 4);
      put_weight(arcs[a]);
      pen.put(&arcs[a].target, 4);
    }
  }
  require(last == arcs.size(), "an arc is out of order");
  return pen.position();
}

}  // namespace adapt_tools
