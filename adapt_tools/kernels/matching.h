// Viterbi search for the runs of a transcript's words that a recording has, in their order.
//
// Between two runs is a gap, which may hold any frames and any words. Its frames score 0, and each
// gap has one cost. There is no beam, since the right path may lie far behind a wrong one for
// minutes. The caller bounds the work instead, with a band of words for each block of frames.
#pragma once

#include <algorithm>
#include <cmath>

#include "binding.h"

namespace adapt_tools {

class Matcher {
 public:
  // The frames from `start` up to `end` have the words from `first_word` up to `end_word`.
  struct Run {
    std::int32_t start, end, first_word, end_word;
  };

  Matcher(Array<const std::int32_t, 2> columns, Array<const std::int32_t> variants,
          Array<const std::int32_t> words, Array<const float> rewards, float gap_cost)
      : columns_(columns[0], columns[columns.size()]),
        variants_(variants.data, variants.data + variants.size()),
        words_(words.data, words.data + words.size()),
        rewards_(rewards.data, rewards.data + rewards.size()),
        gap_cost_(gap_cost),
        states_(columns.size()),
        pauses_(words.size()),
        gaps_(words.size()) {
    require(columns.shape[1] == 2 && rewards.size() + 1 == words.size() &&
                divides(variants_, columns.size()) && divides(words_, variants.size() - 1),
            "sizes disagree");
    for (const std::int32_t column : columns_) {
      require(column >= 0, "a column is out of range");
      num_columns_ = std::max<Index>(num_columns_, column + 1);
    }
    pauses_[0].score = 0;
    gaps_[0].score = -gap_cost;
  }

  // The last column of the scores is that of a pause.
  void advance(Array<const float, 2> scores, Index first_word, Index end_word) {
    require(scores.shape[1] >= num_columns_, "sizes disagree");
    move_band(first_word, end_word);
    for (Index t = 0; t < scores.size(); t++) {
      step(scores[t], scores[t][scores.shape[1] - 1]);
    }
  }

  std::vector<Run> finish() {
    const std::vector<float> zeros(num_columns_);
    move_band(first_, rewards_.size());
    step(zeros.data(), 0);  // Lets the last frame end a run.
    std::int32_t link = gaps_.back().link;
    if (pauses_.back().score >= gaps_.back().score) {
      link = add_link(pauses_.back(), frame_ - 1, rewards_.size());
    }
    std::vector<Run> runs;
    for (; link >= 0; link = links_[link].earlier) {
      if (const Run &run = links_[link].run; run.first_word < run.end_word) {
        runs.push_back(run);
      }
    }
    std::reverse(runs.begin(), runs.end());
    return runs;
  }

 private:
  // The best path into a state: its finished runs, and where the run that it is in began.
  struct Token {
    float score = -INFINITY;
    std::int32_t link = -1, start = 0, first_word = 0;
  };
  struct Link {
    Run run;
    std::int32_t earlier;
  };

  // Whether the offsets divide this many items into groups, none of which is empty.
  static bool divides(const std::vector<std::int32_t> &offsets, Index size) {
    return !offsets.empty() && offsets.front() == 0 && offsets.back() == size &&
           std::adjacent_find(offsets.begin(), offsets.end(), std::greater_equal<>()) ==
               offsets.end();
  }

  static const Token &better(const Token &a, const Token &b) { return b.score > a.score ? b : a; }

  std::int32_t add_link(const Token &token, std::int32_t end, std::int32_t end_word) {
    links_.push_back({{token.start, end, token.first_word, end_word}, token.link});
    return links_.size() - 1;
  }

  // Scores start again from the band's first gap, to keep their precision.
  void move_band(Index first, Index end) {
    require(first_ <= first && first <= end && end_ <= end && end < Index(words_.size()),
            "the band must move forward");
    for (; first_ < first; first_++) {
      gaps_[first_ + 1] = better(gaps_[first_ + 1], gaps_[first_]);
    }
    end_ = end;
    const float base = gaps_[first].score;
    for (Index w = first; w <= end; w++) {
      gaps_[w].score -= base;
      pauses_[w].score -= base;
    }
    for (Index s = variants_[words_[first]]; s < variants_[words_[end]]; s++) {
      states_[s].score -= base;
    }
  }

  // `pauses_[w]` and `gaps_[w]` are what may come before word w.
  void step(const float *scores, float pause_score) {
    Token ended;  // The best path to have ended the word before, in the frame before.
    for (std::int32_t w = first_; w <= end_; w++) {
      const Token in_run = better(ended, pauses_[w]);
      Token &gap = gaps_[w];
      if (w > first_) {
        gap = better(gap, gaps_[w - 1]);
      }
      if (in_run.score - gap_cost_ > gap.score) {
        gap = {in_run.score - gap_cost_, add_link(in_run, frame_, w)};
      }
      pauses_[w] = in_run;
      pauses_[w].score += pause_score;
      if (w < end_) {
        ended = step_word(w, better(in_run, {gap.score, gap.link, frame_, w}), scores);
      }
    }
    frame_++;
  }

  // Moves a word's tokens on by a frame, and returns the best of those that leave it.
  Token step_word(Index word, const Token entering, const float *scores) {
    Token leaving;
    for (Index v = words_[word]; v < words_[word + 1]; v++) {
      const Index first = variants_[v], last = variants_[v + 1] - 1;
      leaving = better(leaving, states_[last]);
      auto arrive = [&](Index s, const Token &from) {
        const float score = std::max(scores[columns_[2 * s]], scores[columns_[2 * s + 1]]);
        const float total = from.score + score;
        states_[s] = from;
        states_[s].score = total;
      };
      for (Index s = last; s > first; s--) {
        // Subtracting the comparison avoids a branch that would often be mispredicted.
        arrive(s, states_[s - (states_[s - 1].score > states_[s].score)]);
      }
      arrive(first, better(states_[first], entering));
    }
    leaving.score += rewards_[word];
    return leaving;
  }

  std::vector<std::int32_t> columns_, variants_, words_;
  std::vector<float> rewards_;
  float gap_cost_;
  std::vector<Token> states_, pauses_, gaps_;
  std::vector<Link> links_;
  Index num_columns_ = 1;
  std::int32_t frame_ = 0, first_ = 0, end_ = 0;
};

inline std::shared_ptr<Matcher> make_matcher(Array<const std::int32_t, 2> columns,
                                             Array<const std::int32_t> variants,
                                             Array<const std::int32_t> words,
                                             Array<const float> rewards, float gap_cost) {
  return std::make_shared<Matcher>(columns, variants, words, rewards, gap_cost);
}

inline void advance_matcher(std::shared_ptr<Matcher> matcher, Array<const float, 2> scores,
                            Index first_word, Index end_word) {
  matcher->advance(scores, first_word, end_word);
}

inline auto finish_matcher(std::shared_ptr<Matcher> matcher) { return matcher->finish(); }

}  // namespace adapt_tools
