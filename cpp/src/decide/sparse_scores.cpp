#include "decide/sparse_scores.hpp"

#include <cmath>

namespace glbcore {
namespace {

/// A sum that is at least this share of its terms' sizes has lost few enough digits.
constexpr double least_share = 1e-4;

}  // namespace

const std::vector<Matrix>& SparseScores::covariances() const {
  const std::vector<Matrix>* known = covariances_.load();
  if (known != nullptr) return *known;
  auto made = std::make_unique<std::vector<Matrix>>();
  for (Index k = 0; k < blocks_; ++k)
    made->push_back(inverse_of(MatrixView(bound_.factor + k * dim_ * dim_, dim_, dim_)));
  return covariances_.compare_exchange_strong(known, made.get()) ? *made.release() : *known;
}

double SparseScores::variance(const SparseRows& rows, Index i, Index block) const {
  const Matrix& covariance = covariances()[block];
  const Index first = rows.starts[i], end = rows.starts[i + 1];
  double total = 0.0, diagonal = 0.0;
  for (Index k = first; k < end; ++k) {
    const double* row = &covariance(rows.columns[k], 0);
    double before = 0.0;
    for (Index l = first; l < k; ++l) before += row[rows.columns[l]] * rows.values[l];
    const double own = row[rows.columns[k]] * rows.values[k];
    total += (2.0 * before + own) * rows.values[k];
    diagonal += own * rows.values[k];
  }
  // By Cauchy-Schwarz, the terms' sizes add up to at most k times the diagonal's.
  if (total >= least_share * static_cast<double>(end - first) * diagonal) return total;
  total = 0.0;
  for (Index j = 0; j < dim_; ++j)
    total += std::pow(rows.dot(i, bound_.factor + (block * dim_ + j) * dim_), 2);
  return total;
}

}  // namespace glbcore
