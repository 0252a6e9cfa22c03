#include "glm/sparse_loss.hpp"

#include "glbcore/range_check.hpp"
#include "glbcore/threads.hpp"
#include "glm/link_terms.hpp"
#include "platform/simd.hpp"

namespace glbcore {
namespace {

constexpr Index max_parts = 8, least_part = 250'000;
constexpr Index sparse_tile_rows = 256;
/// A non-zero takes about as long as this many flops of dense arithmetic.
constexpr double flops_per_entry = 16.0;

using Entry = SparseView::InnerIterator;

/// Calls `use(column, value, turn)` for each entry of a row, where `turn` is 0 and 1 by turns.
/// Rows are short, so unrolling saves much of the loop's own cost.
template <bool Ones, typename Use>
GLBCORE_INLINE void for_each_entry(const SparseView& matrix, Index row, std::bool_constant<Ones>,
                                   Use use) {
  const SparseIndex* columns = matrix.innerIndexPtr();
  const auto visit = [&](Index k, int turn) {
    use(columns[k], Ones ? 1.0 : matrix.valuePtr()[k], turn);
  };
  Index k = matrix.outerIndexPtr()[row];
  const Index end = matrix.outerIndexPtr()[row + 1];
  for (; k + 4 <= end; k += 4) {
    GLBCORE_UNROLL
    for (int j = 0; j < 4; ++j) visit(k + j, j % 2);
  }
  if (k + 2 <= end) visit(k, 0), visit(k + 1, 1), k += 2;
  if (k < end) visit(k, 0);
}

template <typename Ones>
GLBCORE_INLINE double dot(const SparseView& matrix, Index row, const double* v, Ones ones) {
  double totals[2] = {};
  for_each_entry(matrix, row, ones, [&](Index j, double x, int turn) { totals[turn] += x * v[j]; });
  return totals[0] + totals[1];
}

}  // namespace

SparseLoss::SparseLoss(const SparseSample& sample, const Link& link)
    : sample_(sample), link_(link), slopes_(sample.rows.count), images_(sample.rows.count) {
  const SparseRows& rows = sample.rows;
  const Index entries = entries_of(rows);
  all_ones_ = entries == 0 || all_within(rows.values + rows.starts[0], entries, 1.0, 1.0);
  // Each part has sums of its own, which must cost little beside its entries.
  const Index parts = entries / std::max(least_part, 8 * sample_.parameters());
  sums_.resize(std::clamp<Index>(parts, 1, max_parts), 2 * sample_.parameters());
}

template <typename Pass>
void SparseLoss::for_each_part(Pass pass) {
  const SparseRows& rows = sample_.rows;
  const Index parts = sums_.rows();
  const double flops =
      flops_per_entry * static_cast<double>(entries_of(rows) + rows.count + sample_.parameters());
  parallel_for(parts, flops, [&](Index part) {
    const Index begin = rows.count * part / parts, end = rows.count * (part + 1) / parts;
    all_ones_ ? pass(part, begin, end, std::true_type())
              : pass(part, begin, end, std::false_type());
    checkpoint(flops / static_cast<double>(parts));
  });
}

Moments SparseLoss::at(const Vector& theta) {
  const SparseRows& rows = sample_.rows;
  const double intercept = sample_.intercept ? theta[rows.dim] : 0.0;
  const bool is_zero = theta.head(rows.dim).isZero(0.0);
  Vector losses = Vector::Zero(sums_.rows()), magnitudes = losses;
  for_each_part([&](Index part, Index begin, Index end, auto ones) {
    const SparseView matrix = view_of(rows);
    // A column's gradient and diagonal lie side by side, so that one addition updates both.
    Eigen::Map<Eigen::Matrix2Xd> sums(sums_.row(part).setZero().data(), 2, sample_.parameters());
    alignas(64) double z[sparse_tile_rows] = {}, y[sparse_tile_rows] = {};
    alignas(64) double loss[sparse_tile_rows], residual[sparse_tile_rows], slope[sparse_tile_rows];
    for (Index first = begin; first < end; first += sparse_tile_rows) {
      const Index count = std::min(sparse_tile_rows, end - first);
      for (Index i = 0; i < count; ++i) {
        const double offset = sample_.offsets ? sample_.offsets[first + i] : 0.0;
        z[i] = (is_zero ? 0.0 : dot(matrix, first + i, theta.data(), ones)) + (intercept + offset);
      }
      std::copy_n(sample_.responses + first, count, y);
      loss_terms(link_, count, z, y, loss, residual, slope);
      for (Index i = 0; sample_.weights && i < count; ++i) {
        // A row without weight counts for nothing, even if its loss has overflowed.
        const double weight = sample_.weights[first + i];
        for (double* term : {loss, residual, slope})
          term[i] = weight > 0.0 ? weight * term[i] : 0.0;
      }
      for (Index i = 0; i < count; ++i) {
        const Eigen::Vector2d terms(residual[i], slope[i]);
        for_each_entry(matrix, first + i, ones, [&](Index j, double x, int) {
          sums.col(j) += ones ? terms : terms.cwiseProduct(Eigen::Vector2d(x, x * x));
        });
      }
      slopes_.segment(first, count) = VectorView(slope, count);
      losses[part] += sum_of(VectorView(loss, count));
      magnitudes[part] += VectorView(loss, count).cwiseAbs().sum();
      if (sample_.intercept) {
        sums(0, rows.dim) += sum_of(VectorView(residual, count));
        sums(1, rows.dim) += sum_of(VectorView(slope, count));
      }
    }
  });
  for (Index part = 1; part < sums_.rows(); ++part) sums_.row(0) += sums_.row(part);
  const Eigen::Map<Eigen::Matrix2Xd> sums(sums_.data(), 2, sample_.parameters());
  return {losses.sum(), magnitudes.sum(), sums.row(0), Matrix(), sums.row(1)};
}

void SparseLoss::hessian_times(const Vector& v, Vector& out) {
  const SparseRows& rows = sample_.rows;
  for_each_part([&](Index part, Index begin, Index end, auto ones) {
    const SparseView matrix = view_of(rows);
    double* sums = sums_.row(part).head(sample_.parameters()).setZero().data();
    const double intercept = sample_.intercept ? v[rows.dim] : 0.0;
    // All reads come before all writes, so that `v` and the sums do not compete for the cache.
    for (Index i = begin; i < end; ++i)
      images_[i] = slopes_[i] * (dot(matrix, i, v.data(), ones) + intercept);
    for (Index i = begin; i < end; ++i) {
      const double image = images_[i];
      for_each_entry(matrix, i, ones, [&](Index j, double x, int) { sums[j] += image * x; });
    }
    if (sample_.intercept) sums[rows.dim] = images_.segment(begin, end - begin).sum();
  });
  out = sums_.row(0).head(sample_.parameters());
  for (Index part = 1; part < sums_.rows(); ++part)
    out += sums_.row(part).head(sample_.parameters());
}

Matrix SparseLoss::hessian() const {
  const SparseRows& rows = sample_.rows;
  const SparseView matrix = view_of(rows);
  Matrix lower = Matrix::Zero(sample_.parameters(), sample_.parameters());
  for (Index i = 0; i < rows.count; ++i) {
    for (Entry a(matrix, i); a; ++a) {
      const double scaled = slopes_[i] * a.value();
      for (Entry b(matrix, i); b && b.index() <= a.index(); ++b)
        lower(a.index(), b.index()) += scaled * b.value();
      if (sample_.intercept) lower(rows.dim, a.index()) += scaled;
    }
    const auto length = static_cast<double>(rows.starts[i + 1] - rows.starts[i] + 1);
    checkpoint(flops_per_entry * length * length);
  }
  if (sample_.intercept) lower(rows.dim, rows.dim) = slopes_.sum();
  return lower.selfadjointView<Eigen::Lower>();
}

}  // namespace glbcore
