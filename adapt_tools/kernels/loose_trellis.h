// Forward-backward through a transcript that may lack some of the speech, and have words to spare.
//
// Each word is a row of states: a gap, one state for each phone, and a pause. A last gap follows
// the words. From a gap a path goes on with the next word, or else skips a geometric number of them.
// Nothing is pruned, since a model that knows next to nothing cannot tell what is safe to drop.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>

#include "binding.h"

namespace adapt_tools {

class LooseTrellis {
 public:
  using Row = std::vector<double>;  // A probability for each state.

  // The probabilities of a pause after a word, of a gap before one, and that a skip goes on.
  struct Odds {
    double pause, gap, skip;
  };

  LooseTrellis(Array<const std::int32_t> columns, Array<const std::int32_t> gaps,
               Array<const double> stay, Odds odds)
      : columns_(columns), gaps_(gaps), odds_(odds), moving_(columns.size() + 1) {
    require(gaps.size() && gaps[0] == 0 && gaps[gaps.size() - 1] == columns.size() - 1,
            "sizes disagree");
    for (Index w = 1; w < gaps.size(); w++) {
      require(gaps[w] - Index(gaps[w - 1]) >= 3, "a word has no phone");
    }
    for (Index s = 0; s < columns.size(); s++) {
      require(0 <= columns[s] && columns[s] < stay.size(), "a column is out of range");
      stay_.push_back(stay[columns[s]]);
    }
    stay_.back() = 1;
  }

  // Before the first frame, a path may be in any gap.
  Row start() const {
    Row row(stay_.size());
    for (Index w = 0; w < gaps_.size(); w++) {
      row[gaps_[w]] = kTotal / gaps_.size();
    }
    return row;
  }

  // Takes the forward probabilities on by a frame, and returns the log of its likelihood.
  double forward(Row &row, const float *likelihoods) {
    const Index size = row.size();
    Row &into = moving_;
    for (Index s = 0; s < size; s++) {
      into[s + 1] = row[s] * (1 - stay_[s]);
    }
    double from_word = 0, skipping = 0;
    for (Index w = 0; w + 1 < gaps_.size(); w++) {
      const Index gap = gaps_[w], pause = gaps_[w + 1] - 1;
      const double half = into[gap + 1] / 2;
      skipping = skipping * odds_.skip + half;
      into[gap] = from_word * odds_.gap;
      into[gap + 1] = from_word * (1 - odds_.gap) + half + skipping * (1 - odds_.skip);
      from_word = into[pause] * (1 - odds_.pause) + into[pause + 1];
      into[pause] *= odds_.pause;
    }
    into[size - 1] = from_word + skipping * odds_.skip;
    for (Index s = 0; s < size; s++) {
      row[s] = (row[s] * stay_[s] + into[s]) * likelihoods[columns_[s]];
    }
    return std::log(normalize(row));
  }

  // The transpose of `forward`.
  void backward(Row &row, const float *likelihoods) {
    const Index size = row.size();
    Row &onward = moving_;  // Element s + 1 is for leaving state s.
    for (Index s = 0; s < size; s++) {
      onward[s] = row[s] *= likelihoods[columns_[s]];
    }
    double to_word = row[size - 1], skipping = row[size - 1];
    for (Index w = gaps_.size() - 2; w >= 0; w--) {
      const Index gap = gaps_[w], pause = gaps_[w + 1] - 1;
      onward[pause + 1] = to_word;
      onward[pause] = odds_.pause * row[pause] + (1 - odds_.pause) * to_word;
      skipping = skipping * odds_.skip + row[gap + 1] * (1 - odds_.skip);
      onward[gap + 1] = (row[gap + 1] + skipping) / 2;
      to_word = odds_.gap * row[gap] + (1 - odds_.gap) * row[gap + 1];
    }
    for (Index s = 0; s < size; s++) {
      row[s] = row[s] * stay_[s] + onward[s + 1] * (1 - stay_[s]);
    }
    normalize(row);
  }

 private:
  // Scales a row to sum to kTotal, and returns the factor by which it was larger. Where the text is
  // short of the speech, forward and backward disagree by hundreds of nats, so all of a double's
  // range is needed. The floor keeps slow denormal numbers away.
  static constexpr double kTotal = 1e150, kFloor = 1e-290;
  static double normalize(Row &row) {
    const double sum = std::reduce(row.begin(), row.end()) / kTotal, scale = 1 / sum;
    for (double &value : row) {
      value = std::max(value * scale, kFloor);
    }
    return sum;
  }

  Array<const std::int32_t> columns_, gaps_;
  Odds odds_;
  Row stay_, moving_;
};

// Forward probabilities are kept for the start of each block of frames, and computed again within
// it, so that memory grows only with the root of their number.
inline double loose_posteriors(Array<const std::int32_t> columns, Array<const std::int32_t> gaps,
                               Array<const double> stay, double pause, double gap, double skip,
                               Array<const float, 2> likelihoods, Array<float, 2> posteriors,
                               Array<std::int32_t> best_states, Array<float> best_posteriors) {
  const Index num_frames = likelihoods.size(), block = std::sqrt(num_frames) + 1;
  require(likelihoods.shape[1] == stay.size() && posteriors.shape[1] == stay.size() &&
              posteriors.size() == num_frames && best_states.size() == num_frames &&
              best_posteriors.size() == num_frames,
          "sizes disagree");
  LooseTrellis trellis(columns, gaps, stay, {pause, gap, skip});
  LooseTrellis::Row before = trellis.start(), after(before.size(), 1.0);
  std::vector<LooseTrellis::Row> starts, rows(block);
  double loglike = 0;
  for (Index t = 0; t < num_frames; t++) {
    if (t % block == 0) {
      starts.push_back(before);
    }
    loglike += trellis.forward(before, likelihoods[t]);
  }
  for (; !starts.empty(); starts.pop_back()) {
    const Index first = (starts.size() - 1) * block, end = std::min(first + block, num_frames);
    for (Index t = first; t < end; t++) {
      trellis.forward(starts.back(), likelihoods[t]);
      rows[t - first] = starts.back();
    }
    for (Index t = end - 1; t >= first; t--) {
      LooseTrellis::Row &row = rows[t - first];
      std::transform(row.begin(), row.end(), after.begin(), row.begin(), std::multiplies<>());
      const double total = std::reduce(row.begin(), row.end());
      std::fill_n(posteriors[t], stay.size(), 0.0f);
      best_states[t] = best_posteriors[t] = 0;
      for (Index s = 0; s < Index(row.size()); s++) {
        if (row[s] < 1e-7 * total) {
          continue;
        }
        const float posterior = row[s] / total;
        posteriors[t][columns[s]] += posterior;
        if (posterior > best_posteriors[t]) {
          best_states[t] = s;
          best_posteriors[t] = posterior;
        }
      }
      trellis.backward(after, likelihoods[t]);
    }
  }
  return loglike;
}

}  // namespace adapt_tools
