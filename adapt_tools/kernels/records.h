// Binary posteriors, whose ragged layout can only be walked from the start.
//
// Both kinds are a frame count, then for each frame an entry count and the entries. An entry is an
// id followed by a weight or, in Gaussian posteriors, by a vector. Each number follows its width.
#pragma once

#include "binding.h"

class Cursor {
 public:
  struct Exhausted {};

  explicit Cursor(Array<const std::uint8_t> bytes) : bytes_(bytes) {}
  Index position() const { return position_; }

  template <class T>
  T take() {
    if (bytes_.size() - position_ < Index(sizeof(T))) throw Exhausted{};
    T value;
    std::memcpy(&value, bytes_.data + position_, sizeof(T));
    position_ += sizeof(T);
    return value;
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
  int vector_width() {
    char type = take<char>(), shape = take<char>(), space = take<char>();
    require((type == 'F' || type == 'D') && shape == 'V' && space == ' ', "a vector is missing");
    return type == 'F' ? 4 : 8;
  }

 private:
  Array<const std::uint8_t> bytes_;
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
    Index num_frames = totals[0] = cursor.count();
    for (Index t = 0; t < num_frames; t++) {
      for (Index left = cursor.count(); left > 0; left--, num_entries++) {
        std::int32_t id = cursor.integer();
        int width = gaussian ? cursor.vector_width() : cursor.take<char>();
        Index size = gaussian ? cursor.count() : 1;
        if (num_entries < frames.size())
          frames[num_entries] = t, ids[num_entries] = id, sizes[num_entries] = size;
        for (; size > 0; size--, num_values++) {
          float value = cursor.real(width);
          if (num_values < values.size()) values[num_values] = value;
        }
      }
    }
  } catch (Cursor::Exhausted) {
    return 0;
  }
  totals[1] = num_entries, totals[2] = num_values;
  return cursor.position();
}

inline Index format_posteriors(Index num_frames, Index gaussian, Array<const std::int32_t> frames,
                               Array<const std::int32_t> ids, Array<const std::int32_t> sizes,
                               Array<const float> values, Array<std::uint8_t> bytes) {
  require(ids.size() == frames.size() && sizes.size() == frames.size(), "input sizes disagree");
  Index position = 0, entry = 0, used = 0;
  auto put = [&](const void *data, Index size) {
    require(size <= bytes.size() - position, "the output is too small");
    std::memcpy(bytes.data + position, data, size);
    position += size;
  };
  auto put_integer = [&](std::int32_t value) { put("\4", 1), put(&value, 4); };

  put_integer(num_frames);
  for (Index t = 0; t < num_frames; t++) {
    Index end = entry;
    while (end < frames.size() && frames[end] == t) end++;
    put_integer(end - entry);
    for (; entry < end; used += sizes[entry++]) {
      require(0 <= sizes[entry] && sizes[entry] <= values.size() - used, "too few values");
      put_integer(ids[entry]);
      if (gaussian) put("FV ", 3), put_integer(sizes[entry]);
      else put("\4", 1);
      put(values.data + used, 4 * Index(sizes[entry]));
    }
  }
  require(entry == frames.size(), "frames are out of order or out of range");
  return position;
}
