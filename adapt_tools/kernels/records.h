// Binary posteriors, whose ragged layout can only be walked from the start.
//
// They are a frame count, then for each frame an entry count and the entries. An entry is an id
// followed by a weight or, in Gaussian posteriors, by a vector. Each number follows its width.
// In an SGMM's, a frame lists its selected Gaussians, then its ids, then a matrix for each id.
#pragma once

#include "binding.h"

namespace adapt_tools {

// Reads values from bytes. Running out throws `Exhausted`, which is not an error, since the caller
// may have more of the input to come.
class Cursor {
 public:
  struct Exhausted {};

  explicit Cursor(Array<const std::uint8_t> bytes) : bytes_(bytes) {}
  Index position() const { return position_; }

  template <class T>
  T take() {
    T value;
    std::memcpy(&value, skip(sizeof(T)), sizeof(T));
    return value;
  }
  // Returns what it passed over.
  const std::uint8_t *skip(Index size) {
    if (bytes_.size() - position_ < size) {
      throw Exhausted{};
    }
    position_ += size;
    return bytes_.data + position_ - size;
  }
  std::int32_t integer() {
    require(take<char>() == 4, "an integer is missing");
    return take<std::int32_t>();
  }
  Index count() {
    Index count = integer();
    require(0 <= count && count <= 100'000'000, "a count is negative or absurdly large");
    return count;
  }
  float real(int width) {
    require(width == 4 || width == 8, "a weight is missing");
    return width == 4 ? take<float>() : float(take<double>());
  }
  // The width of the numbers in a vector (V) or a matrix (M).
  int array_width(char expected) {
    const char type = take<char>();
    const char shape = take<char>();
    const char space = take<char>();
    require((type == 'F' || type == 'D') && shape == expected && space == ' ',
            expected == 'V' ? "a vector is missing" : "a matrix is missing");
    return type == 'F' ? 4 : 8;
  }
  void expect(const char *token) {
    for (; *token; token++) {
      require(take<char>() == *token, "a token is missing");
    }
  }

 private:
  Array<const std::uint8_t> bytes_;
  Index position_ = 0;
};

// Writes values to bytes that the caller has allocated, and checks that they fit.
class Pen {
 public:
  explicit Pen(Array<std::uint8_t> bytes) : bytes_(bytes) {}
  Index position() const { return position_; }

  void put(const void *data, Index size) {
    require(size <= bytes_.size() - position_, "the output is too small");
    std::memcpy(bytes_.data + position_, data, size);
    position_ += size;
  }
  void text(const char *text) { put(text, std::strlen(text)); }
  void integer(std::int32_t value) {
    text("\4");
    put(&value, 4);
  }

 private:
  Array<std::uint8_t> bytes_;
  Index position_ = 0;
};

inline Index parse_posteriors(Array<const std::uint8_t> bytes, Index gaussian,
                              Array<std::int32_t> frames, Array<std::int32_t> ids,
                              Array<std::int32_t> sizes, Array<float> values, Array<Index> totals) {
  require(ids.size() == frames.size() && sizes.size() == frames.size() && totals.size() == 3,
          "output sizes disagree");
  Cursor cursor(bytes);
  Index num_entries = 0, num_values = 0;
  try {
    const Index num_frames = cursor.count();
    totals[0] = num_frames;
    for (Index t = 0; t < num_frames; t++) {
      for (Index left = cursor.count(); left > 0; left--, num_entries++) {
        std::int32_t id = cursor.integer();
        int width = gaussian ? cursor.array_width('V') : cursor.take<char>();
        Index size = gaussian ? cursor.count() : 1;
        if (num_entries < frames.size()) {
          frames[num_entries] = t;
          ids[num_entries] = id;
          sizes[num_entries] = size;
        }
        for (; size > 0; size--, num_values++) {
          float value = cursor.real(width);
          if (num_values < values.size()) {
            values[num_values] = value;
          }
        }
      }
    }
  } catch (Cursor::Exhausted) {
    return 0;
  }
  totals[1] = num_entries;
  totals[2] = num_values;
  return cursor.position();
}

inline Index format_posteriors(Index num_frames, Index gaussian, Array<const std::int32_t> frames,
                               Array<const std::int32_t> ids, Array<const std::int32_t> sizes,
                               Array<const float> values, Array<std::uint8_t> bytes) {
  require(ids.size() == frames.size() && sizes.size() == frames.size(), "input sizes disagree");
  Pen pen(bytes);
  Index entry = 0, used = 0;
  pen.integer(num_frames);
  for (Index t = 0; t < num_frames; t++) {
    Index end = entry;
    while (end < frames.size() && frames[end] == t) {
      end++;
    }
    pen.integer(end - entry);
    for (; entry < end; used += sizes[entry++]) {
      require(0 <= sizes[entry] && sizes[entry] <= values.size() - used, "too few values");
      pen.integer(ids[entry]);
      if (gaussian) {
        pen.text("FV ");
        pen.integer(sizes[entry]);
      } else {
        pen.text("\4");
      }
      pen.put(values.data + used, 4 * Index(sizes[entry]));
    }
  }
  require(entry == frames.size(), "frames are out of order or out of range");
  return pen.position();
}

inline Index parse_sgmm_posteriors(Array<const std::uint8_t> bytes, Array<std::int32_t> frames,
                                   Array<std::int32_t> ids, Array<std::int32_t> sizes,
                                   Array<float> values, Array<std::int32_t> selection,
                                   Array<Index> totals) {
  require(ids.size() == frames.size() && sizes.size() == frames.size() && totals.size() == 4,
          "output sizes disagree");
  Cursor cursor(bytes);
  Index num_entries = 0, num_values = 0, num_selected = 0;
  try {
    cursor.expect("<Sgmm2GauPost> ");
    const Index num_frames = cursor.count();
    totals[0] = num_frames;
    for (Index t = 0; t < num_frames; t++) {
      cursor.expect("<gselect> ");
      const Index chosen = cursor.count();
      require(num_selected == t * chosen, "its frames select different numbers of Gaussians");
      for (Index k = 0; k < chosen; k++, num_selected++) {
        std::int32_t gaussian = cursor.take<std::int32_t>();
        if (num_selected < selection.size()) {
          selection[num_selected] = gaussian;
        }
      }
      cursor.expect("<tids> ");
      const Index end = num_entries + cursor.count();
      for (Index e = num_entries; e < end; e++) {
        std::int32_t id = cursor.take<std::int32_t>();
        if (e < ids.size()) {
          frames[e] = t;
          ids[e] = id;
        }
      }
      for (; num_entries < end; num_entries++) {
        int width = cursor.array_width('M');
        require(cursor.count() == chosen, "a matrix does not have a row for each Gaussian");
        Index size = chosen * cursor.count();
        if (num_entries < sizes.size()) {
          sizes[num_entries] = size;
        }
        for (; size > 0; size--, num_values++) {
          float value = cursor.real(width);
          if (num_values < values.size()) {
            values[num_values] = value;
          }
        }
      }
    }
    cursor.expect("</Sgmm2GauPost> ");
  } catch (Cursor::Exhausted) {
    return 0;
  }
  totals[1] = num_entries;
  totals[2] = num_values;
  totals[3] = num_selected;
  return cursor.position();
}

inline Index format_sgmm_posteriors(Array<const std::int32_t> frames, Array<const std::int32_t> ids,
                                    Array<const std::int32_t> sizes, Array<const float> values,
                                    Array<const std::int32_t, 2> selection,
                                    Array<std::uint8_t> bytes) {
  const Index chosen = selection.shape[1];
  require(ids.size() == frames.size() && sizes.size() == frames.size(), "input sizes disagree");
  Pen pen(bytes);
  Index entry = 0, used = 0;
  pen.text("<Sgmm2GauPost> ");
  pen.integer(selection.size());
  for (Index t = 0; t < selection.size(); t++) {
    Index end = entry;
    while (end < frames.size() && frames[end] == t) {
      end++;
    }
    pen.text("<gselect> ");
    pen.integer(chosen);
    pen.put(selection[t], 4 * chosen);
    pen.text("<tids> ");
    pen.integer(end - entry);
    pen.put(ids.data + entry, 4 * (end - entry));
    for (; entry < end; used += sizes[entry++]) {
      require(0 <= sizes[entry] && sizes[entry] <= values.size() - used && chosen > 0,
              "too few values");
      pen.text("FM ");
      pen.integer(chosen);
      pen.integer(sizes[entry] / chosen);
      pen.put(values.data + used, 4 * Index(sizes[entry]));
    }
  }
  require(entry == frames.size(), "frames are out of order or out of range");
  pen.text("</Sgmm2GauPost> ");
  return pen.position();
}

// A Gaussian selection in text, as train_sgmm2.sh stores it and reads it on every iteration.
inline std::vector<std::int32_t> parse_selection(Array<const std::uint8_t> line) {
  std::vector<std::int32_t> cells;
  Index number = -1;
  for (Index p = 0; p <= line.size(); p++) {
    const int byte = p < line.size() ? line[p] : ' ';
    if ('0' <= byte && byte <= '9') {
      number = 10 * std::max<Index>(number, 0) + (byte - '0');
      require(number <= INT32_MAX, "a number is absurdly large");
      continue;
    }
    require(byte == ';' || byte == ' ' || ('\t' <= byte && byte <= '\r'),
            "expected only numbers of Gaussians and ';'");
    if (number >= 0) {
      cells.push_back(number);
    }
    if (byte == ';') {
      cells.push_back(-1);
    }
    number = -1;
  }
  return cells;
}

}  // namespace adapt_tools
