#include <cmath>
#include <numeric>

#include "glm/standard_features.hpp"

namespace glbcore {
namespace {

/// A flag for each row that a fit is to use.
std::vector<std::uint8_t> rows_to_use(const Observations& data,
                                      const Standardisation& standardisation,
                                      const std::uint8_t* wanted) {
  const Index count = data.sample.rows.count;
  std::vector<std::uint8_t> used(static_cast<std::size_t>(count));
  std::transform(data.sample.responses, data.sample.responses + count, used.begin(),
                 [](double reward) { return !std::isnan(reward); });
  // Not std::count, whose bytes crash Clang 14 when it compiles for AVX-512.
  if (wanted && std::find(wanted, wanted + data.n_blocks, 0) < wanted + data.n_blocks) {
    for (Index i = 0; i < count; ++i) used[i] &= wanted[data.blocks[i]] != 0;
  }
  if (data.per_arm) return used;
  std::vector<Index> outliers;
  const double *typical = standardisation.typical.data(), *reach = standardisation.reach.data();
  if (data.sparse.starts) {
    outliers = outlying_rows(data.sparse, typical, reach);
  } else {
    for (Index i = 0; (i = first_outlier(data.sample.rows, i, typical, reach)) < count; ++i)
      outliers.push_back(i);
  }
  outliers.erase(
      std::remove_if(outliers.begin(), outliers.end(), [&](Index i) { return !used[i]; }),
      outliers.end());
  // A shared model must learn of an arm that really is far out, or it would try that arm for ever.
  // So its outliers are left out only while they are few.
  if (static_cast<Index>(outliers.size() * outliers.size()) < count) {
    for (const Index i : outliers) used[i] = false;
  }
  return used;
}

}  // namespace

Standardised::Standardised(const Observations& data, const Standardiser& standardiser,
                           const std::uint8_t* wanted)
    : standard(standardiser),
      summarised(data.summarised),
      starts(static_cast<std::size_t>(data.n_blocks + 1)),
      data_(data) {
  const Index count = data.sample.rows.count, dim = data.sample.rows.dim;
  const std::vector<std::uint8_t> used = rows_to_use(data, standard.standardisation(), wanted);
  if (data.n_blocks == 1) {
    picks_.resize(used.size());
    std::iota(picks_.begin(), picks_.end(), Index{0});
    const auto gap = std::find(used.begin(), used.end(), 0) - used.begin();
    picks_.erase(
        std::remove_if(picks_.begin() + gap, picks_.end(), [&](Index i) { return !used[i]; }),
        picks_.end());
    starts[1] = static_cast<Index>(picks_.size());
  } else {
    for (Index i = 0; i < count; ++i) starts[data.blocks[i] + 1] += used[i];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    picks_.resize(static_cast<std::size_t>(starts.back()));
    std::vector<Index> next = starts;
    for (Index i = 0; i < count; ++i) {
      if (used[i]) picks_[next[data.blocks[i]]++] = i;
    }
  }
  Index blocks = 0;
  for (Index k = 0; k < data.n_blocks; ++k) {
    if (wanted && !wanted[k]) continue;  // It has no rows here, so its start can go.
    starts[++blocks] = starts[k + 1];
    if (summarised.system)
      quadratics.push_back(standard.quadratic(summarised.system + k * dim * (dim + 1),
                                              summarised.seen + k * (dim + 1)));
  }
  starts.resize(static_cast<std::size_t>(blocks + 1));
  gather();
}

Standardised::Standardised(const Standardised& all, const std::vector<Index>& strides)
    : standard(all.standard), starts(1), data_(all.data_) {
  for (std::size_t k = 0; k < strides.size(); ++k) {
    for (Index i = all.starts[k]; i < all.starts[k + 1]; i += strides[k])
      picks_.push_back(all.picks_[i]);
    starts.push_back(static_cast<Index>(picks_.size()));
  }
  gather();
}

void Standardised::gather() {
  const auto picked = [this](const double* all) {
    Values some(picks_.size() + std::max<std::size_t>(lanes, 4));
    std::transform(picks_.begin(), picks_.end(), some.begin(), [all](Index i) { return all[i]; });
    return some;
  };
  rewards = picked(data_.sample.responses);
  if (data_.sample.weights) weights = picked(data_.sample.weights);
  kept =
      weights.empty() ? static_cast<double>(count()) : sum_of(VectorView(weights.data(), count()));
  if (is_sparse()) standard.write(data_.sparse, picks_, sparse);
}

Index Standardised::within_period(Index first, Index most, Index& period) const {
  while (period + 1 < data_.n_periods && data_.period_starts[period + 1] <= picks_[first]) ++period;
  if (period + 1 == data_.n_periods || picks_[first + most - 1] < data_.period_starts[period + 1])
    return most;
  const Index* some = picks_.data() + first;
  return std::lower_bound(some, some + most, data_.period_starts[period + 1]) - some;
}

double Standardised::largest_move(const Matrix& steps) const {
  double most = 0.0;
  for (Index k = 0; k < steps.rows(); ++k) {
    if (!is_sparse()) {
      most = std::max(most,
                      standard.largest_predictor(rows(), starts[k], starts[k + 1], &steps(k, 0)));
      continue;
    }
    Vector step = steps.row(k);
    step(0) -= standard.implied_center().dot(step);
    const SparseRows y = sparse.rows(step.size());
    for (Index i = starts[k]; i < starts[k + 1]; ++i)
      most = std::max(most, std::abs(y.dot(i, step.data())));
  }
  return most;
}

}  // namespace glbcore
