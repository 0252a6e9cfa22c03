// The G-optimal design: weights w on the arms that make their largest variance least.
//
//   minimise over w   max over x of x' inverse(U) x,   where U = sum of w xx'
//
// The least value is the arms' rank r, and the same weights maximise det U. The solver takes
// Frank-Wolfe steps with away steps on that determinant, in the arms' own span.
//
// Cost: O(Kdr) to find the span, and O(Kr + r^2) for each step.
// Source: Kiefer and Wolfowitz (1960); the away steps are Wolfe's (1970) and Atwood's (1973).
//
// Lanes run across arms. Every choice of a largest entry takes the first one within `near` of the
// maximum, so that ties, as among arms of unit length, do not fall to rounding.
#include <cmath>
#include <limits>

#include "glbcore/design.hpp"
#include "glbcore/threads.hpp"
#include "linalg/dense.hpp"
#include "platform/scratch.hpp"
#include "platform/simd.hpp"

namespace glbcore {
namespace {

constexpr double near = 1e-11;
// An arm lies in the span so far once this share of its squared length is left outside it.
constexpr double span_tolerance = 1e-22;
constexpr Index max_iterations = 1000000;
constexpr double infinity = std::numeric_limits<double>::infinity();

class Solver {
 public:
  Certificate solve(const Rows& arms, double tolerance, double* weights) {
    count_ = arms.count;
    padded_ = round_up(count_);
    dim_ = arms.dim;
    residuals_ = residual_buffer_.reserve_unset(padded_ * dim_);
    coordinates_ = coordinate_buffer_.reserve_unset(padded_ * std::min(count_, dim_));
    weights_ = arm_buffer_.reserve(3 * padded_);
    variances_ = weights_ + padded_;
    thresholds_ = variances_ + padded_;
    vector_ = vector_buffer_.reserve(2 * round_up(dim_));

    load_arms(arms);
    find_basis();
    const auto rank = static_cast<Index>(pivots_.size());
    if (rank == 0) {
      std::fill_n(weights, count_, 1.0 / static_cast<double>(count_));
      return {};
    }
    express_in_basis(rank);
    const double max_variance = iterate(rank, tolerance);
    share_among_copies(arms, weights);
    return {max_variance, rank};
  }

 private:
  // Arms are stored pack by pack, as [pack][feature][lane].
  double* residuals(Index arm) { return residuals_ + arm / lanes * lanes * dim_ + arm % lanes; }
  double* coordinates(Index arm) {
    return coordinates_ + arm / lanes * lanes * std::min(count_, dim_) + arm % lanes;
  }

  static GLBCORE_INLINE Pack dot(const double* vector, const double* pack, Index length) {
    Pack sums[4] = {0.0, 0.0, 0.0, 0.0};
    Index j = 0;
    for (; j + 4 <= length; j += 4) {
      GLBCORE_UNROLL
      for (Index i = 0; i < 4; ++i) {
        sums[i] = madd(vector[j + i], load(pack + (j + i) * lanes), sums[i]);
        if (i * lanes % 8 == 0 && length > 32) prefetch(pack, (j + i) * lanes + 512);
      }
    }
    for (; j < length; ++j) sums[3] = madd(vector[j], load(pack + j * lanes), sums[3]);
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }

  template <typename Predicate>
  Index first_arm(Predicate wanted) const {
    Index arm = 0;
    while (arm < count_ - 1 && !wanted(arm)) ++arm;
    return arm;
  }

  /// Copies the arms with each feature scaled to at most one, which leaves the design as it is.
  void load_arms(const Rows& arms) {
    std::fill_n(vector_, dim_, 1e-300);
    for (Index k = 0; k < count_; ++k) {
      for (Index j = 0; j < dim_; ++j) vector_[j] = std::max(vector_[j], std::abs(arms[k][j]));
    }
    for (Index j = 0; j < dim_; ++j) vector_[j] = 1.0 / vector_[j];
    for (Index k = 0; k < padded_; ++k) {
      double* target = residuals(k);
      double length = 0.0;
      for (Index j = 0; j < dim_; ++j) {
        const double value = k < count_ ? arms[k][j] * vector_[j] : 0.0;
        target[j * lanes] = value;
        length += value * value;
      }
      thresholds_[k] = std::max(span_tolerance * length, 1e-280);
      variances_[k] = length > thresholds_[k] ? length : 0.0;
      if (k % 1024 == 1023) checkpoint(static_cast<double>(8192 * dim_));
    }
  }

  /// Pivoted Gram-Schmidt. `variances_` holds the squared length still outside the span.
  void find_basis() {
    pivots_.clear();
    for (Index step = 0; step < std::min(count_, dim_); ++step) {
      const double top = VectorView(variances_, count_).maxCoeff();
      if (!(top > 0.0)) break;
      const Index pivot = first_arm([&](Index k) { return variances_[k] >= top * (1.0 - near); });
      pivots_.push_back(pivot);
      for (Index j = 0; j < dim_; ++j) vector_[j] = residuals(pivot)[j * lanes];
      const double scale = 1.0 / variances_[pivot];

      for (Index k = 0; k < padded_; k += lanes) {
        double* pack = residuals(k);
        const Pack before = load(variances_ + k);
        const Pack share = if_at_most(before, 0.0, 0.0, dot(vector_, pack, dim_) * scale);
        store(coordinates(k) + step * lanes, share);
        Pack left = 0.0;
        for (Index j = 0; j < dim_; ++j) {
          const Pack value = load(pack + j * lanes) - share * vector_[j];
          store(pack + j * lanes, value);
          left = madd(value, value, left);
        }
        store(variances_ + k, if_at_most(min(left, before), load(thresholds_ + k), 0.0, left));
      }
      checkpoint(static_cast<double>(6 * padded_ * dim_));
    }
  }

  /// Back-substitutes, so that the pivots become the unit vectors.
  void express_in_basis(Index rank) {
    for (Index step = rank - 2; step >= 0; --step) {
      const Index later = rank - step - 1;
      for (Index t = 0; t < later; ++t)
        vector_[t] = coordinates(pivots_[step + 1 + t])[step * lanes];
      for (Index k = 0; k < padded_; k += lanes) {
        double* row = coordinates(k) + step * lanes;
        store(row, load(row) - dot(vector_, row + lanes, later));
      }
      checkpoint(static_cast<double>(2 * padded_ * later));
    }
  }

  /// Starts from equal weights on the pivots, and returns the largest variance at the end.
  double iterate(Index rank, double tolerance) {
    const auto r = static_cast<double>(rank);
    const Index width = round_up(rank);
    double* inverse = inverse_buffer_.reserve(width * width);  // As [pack][row][lane].
    double *arm = vector_, *image = vector_ + width;
    std::fill_n(inverse, width * width, 0.0);
    for (Index j = 0; j < rank; ++j) inverse[(j / lanes * width + j) * lanes + j % lanes] = r;
    std::fill_n(weights_, padded_, 0.0);
    for (const Index pivot : pivots_) weights_[pivot] = 1.0 / r;

    Pack highest = 0.0, lowest = r;
    for (Index k = 0; k < padded_; k += lanes) {
      Pack length = 0.0;
      for (Index j = 0; j < rank; ++j) {
        const Pack value = load(coordinates(k) + j * lanes);
        length = madd(value, value, length);
      }
      store(variances_ + k, length * r);
      highest = max(highest, length * r);
    }

    for (Index iteration = 0;; ++iteration) {
      const double high = largest(highest), low = smallest(lowest);
      if (!(high > (1.0 + tolerance) * r) || iteration == max_iterations) return high;

      const bool toward = high - r >= (r - low) * (1.0 - near);
      const Index moved =
          toward ? first_arm([&](Index k) { return variances_[k] >= high * (1.0 - near); })
                 : first_arm([&](Index k) {
                     return (weights_[k] > 0.0) & (variances_[k] <= low * (1.0 + near));
                   });
      // Weights become (w + shift e) / (1 + shift), with the exact line search's shift.
      const double variance = variances_[moved];
      const double shift = std::max((variance - r) / ((r - 1.0) * variance), -weights_[moved]);
      const double grow = 1.0 + shift, pull = -shift / (1.0 + shift * variance);
      const double shrink = 1.0 / grow;
      weights_[moved] += shift;

      for (Index j = 0; j < rank; ++j) arm[j] = coordinates(moved)[j * lanes];
      for (Index j = 0; j < width; j += lanes)
        store(image + j, dot(arm, inverse + j * width, rank));
      highest = 0.0;
      lowest = infinity;
      for (Index k = 0; k < padded_; k += lanes) {
        const Pack overlap = dot(image, coordinates(k), rank), weight = load(weights_ + k) * shrink;
        const Pack updated = madd(overlap * pull, overlap, load(variances_ + k)) * grow;
        store(variances_ + k, updated);
        store(weights_ + k, weight);
        highest = max(highest, updated);
        lowest = min(lowest, if_at_most(weight, 0.0, infinity, updated));
      }
      for (Index j = 0; j < width; j += lanes) {
        const Pack part = load(image + j) * pull;
        double* pack = inverse + j * width;
        for (Index i = 0; i < rank; ++i) {
          store(pack + i * lanes, madd(part, image[i], load(pack + i * lanes)) * grow);
        }
      }
      if (padded_ > 256 || iteration % 64 == 63)
        checkpoint(static_cast<double>(16 * padded_ * rank));
    }
  }

  /// Arms that are equal up to sign are one design point, and split its weight evenly.
  void share_among_copies(const Rows& arms, double* weights) {
    double* keys = thresholds_;
    for (Index k = 0; k < count_; ++k) keys[k] = std::abs(arms[k][0]);
    const double total = sum_of(VectorView(weights_, count_));
    std::fill_n(weights, count_, 0.0);
    for (Index source = 0; source < count_; ++source) {
      if (!(weights_[source] > 0.0)) continue;
      const VectorView x(arms[source], dim_);
      copies_.assign(1, source);
      for (Index k = 0; k < count_; ++k) {
        if (keys[k] != keys[source] || k == source) continue;
        const VectorView other(arms[k], dim_);
        if (other == x || other == -x) copies_.push_back(k);
      }
      const double share = weights_[source] / (total * static_cast<double>(copies_.size()));
      for (const Index k : copies_) weights[k] += share;
      if (count_ > 256) checkpoint(static_cast<double>(8 * count_));
    }
  }

  Buffer residual_buffer_, coordinate_buffer_, arm_buffer_, vector_buffer_, inverse_buffer_;
  std::vector<Index> pivots_, copies_;
  Index count_ = 0, padded_ = 0, dim_ = 0;
  double *residuals_ = nullptr, *coordinates_ = nullptr, *vector_ = nullptr;
  double *weights_ = nullptr, *variances_ = nullptr, *thresholds_ = nullptr;
};

}  // namespace

Certificate g_optimal_design(const Rows& arms, double tolerance, double* weights) {
  // A large workspace is not worth keeping for the life of the thread.
  if (arms.count * arms.dim > (1 << 20)) return Solver().solve(arms, tolerance, weights);
  return Scratch<Solver>()->solve(arms, tolerance, weights);
}

}  // namespace glbcore
