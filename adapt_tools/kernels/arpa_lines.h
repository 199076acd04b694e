// The lines of n-grams in an ARPA file. lang/arpa.py reads the rest, and names any flaw.
#pragma once

#include <cmath>
#include <string>
#include <string_view>
#include <unordered_map>

#include "binding.h"

namespace adapt_tools {

// Numbers words from 1, in the order in which they are met.
struct ArpaWords {
  std::unordered_map<std::string, std::int32_t> numbers;
  std::vector<char> listing;  // Each word, with a newline after it.

  std::int32_t number(std::string_view word) {
    const auto [place, is_new] = numbers.try_emplace(std::string(word), numbers.size() + 1);
    if (is_new) {
      listing.insert(listing.end(), word.begin(), word.end());
      listing.push_back('\n');
    }
    return place->second;
  }
};

// Parses a number like -1.25, and gives NaN for any other spelling. strtod would follow the locale.
inline double parse_decimal(std::string_view text) {
  const bool is_negative = text[0] == '-';
  double digits = 0, scale = 1;
  int num_digits = 0, num_points = 0;
  for (const char c : text.substr(is_negative)) {
    if (c == '.') {
      num_points++;
    } else if ('0' <= c && c <= '9') {
      digits = 10 * digits + (c - '0');
      scale *= num_points ? 10 : 1;
      num_digits++;
    } else {
      return NAN;
    }
  }
  if (num_digits == 0 || num_digits > 30 || num_points > 1) {
    return NAN;
  }
  return (is_negative ? -digits : digits) / scale;
}

// Splits a line at spaces and tabs. Returns false if it has a byte that a line of text should not.
inline bool split_fields(std::string_view line, std::vector<std::string_view> &fields) {
  fields.clear();
  if (!line.empty() && line.back() == '\r') {
    line.remove_suffix(1);
  }
  std::size_t start = 0;
  for (std::size_t k = 0; k <= line.size(); k++) {
    const char c = k < line.size() ? line[k] : ' ';
    if (c == '\0' || c == '\r' || c == '\v' || c == '\f') {
      return false;
    }
    if (c == ' ' || c == '\t') {
      if (k > start) {
        fields.push_back(line.substr(start, k - start));
      }
      start = k + 1;
    }
  }
  return true;
}

inline std::shared_ptr<ArpaWords> make_arpa_words() { return std::make_shared<ArpaWords>(); }

inline std::vector<char> list_arpa_words(std::shared_ptr<ArpaWords> words) {
  return words->listing;
}

inline auto parse_ngrams(std::shared_ptr<ArpaWords> words, Array<const std::uint8_t> data,
                         Index order, double largest) {
  require(order > 0, "the order is not positive");
  const std::string_view text(reinterpret_cast<const char *>(data.data), data.size());
  std::vector<std::string_view> fields;
  std::vector<std::int32_t> numbers;
  std::vector<double> values;
  std::size_t start = 0;
  for (std::size_t end; (end = text.find('\n', start)) != text.npos; start = end + 1) {
    if (!split_fields(text.substr(start, end - start), fields)) {
      break;
    }
    const Index num_values = fields.size() - order;
    if (num_values != 1 && num_values != 2) {
      break;
    }
    const double log_prob = parse_decimal(fields[0]);
    const double backoff = num_values == 2 ? parse_decimal(fields.back()) : 0;
    if (!(log_prob <= largest && backoff <= largest)) {
      break;
    }
    values.insert(values.end(), {log_prob, backoff});
    for (Index k = 1; k <= order; k++) {
      numbers.push_back(words->number(fields[k]));
    }
  }
  return std::tuple(Index(start), std::move(numbers), std::move(values));
}

}  // namespace adapt_tools
