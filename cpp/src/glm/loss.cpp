#include "glm/loss.hpp"

#include <cmath>
#include <utility>

#include "glbcore/sherman_morrison.hpp"
#include "glbcore/threads.hpp"
#include "glm/link_terms.hpp"
#include "glm/loss_gradient_tile.hpp"
#include "glm/loss_tiles.hpp"

namespace glbcore {
namespace {

constexpr Index max_parts = 32;
constexpr Index flops_per_checkpoint = 1'000'000;
/// Stands for a ridge of zero where a factor must start from the ridge alone.
constexpr double least_ridge = 1e-60;

struct Job {
  const Sample& sample;
  const double *theta, *direction;  // Padded with zeros, or null.
  const std::function<void(const Tile&)>& terms;
  Curvature curvature;
};

/// Sums the moments of a range of rows.
template <typename Layout>
Moments run_pass(const Job& job, Index begin, Index end) {
  const Rows& rows = job.sample.rows;
  // The layouts for a Hessian read doubles, so single precision is widened a tile at a time.
  const bool widen = rows.singles && job.curvature == Curvature::full;
  Values widened(static_cast<std::size_t>(widen ? tile_rows * rows.dim : 0));
  Layout tile(widen ? Rows{widened.data(), tile_rows, rows.dim} : rows);
  const Index step = Layout::step(rows.dim);
  alignas(64) double z[tile_rows] = {}, s[tile_rows] = {}, y[tile_rows] = {};
  alignas(64) double loss[tile_rows] = {}, coefficient[tile_rows] = {}, weight[tile_rows] = {};
  Pack total = 0.0, magnitude = 0.0;
  Index unchecked = 0;
  for (Index first = begin; first < end; first += step) {
    const Index count = std::min(step, end - first), padded = round_up(count);
    const double *responses = job.sample.responses, *tile_y = y;
    if (responses && !rows.picks && count == padded) {
      tile_y = responses + first;
    } else if (responses) {
      for (Index i = 0; i < count; ++i) y[i] = responses[rows.source(first + i)];
    }
    for (Index i = 0; widen && i < count; ++i) rows.read(first + i, &widened[i * rows.dim]);
    tile.gather(widen ? 0 : first, count);
    if (job.theta) tile.dots(job.theta, padded, z);
    if (job.direction) tile.dots(job.direction, padded, s);
    if (const double* offsets = job.sample.offsets) {
      for (Index i = 0; i < count; ++i) z[i] += offsets[rows.source(first + i)];
    }
    job.terms({first, count, z, s, tile_y, loss, coefficient, weight});
    for (Index i = 0; job.sample.weights && i < count; ++i) {
      const double factor = job.sample.weights[rows.source(first + i)];
      loss[i] *= factor;
      coefficient[i] *= factor;
      weight[i] *= factor;
    }
    for (Index i = count; i < padded; ++i) loss[i] = coefficient[i] = weight[i] = 0.0;

    Pack tile_total = 0.0;
    for (Index i = 0; i < padded; i += lanes) {
      tile_total = tile_total + load(loss + i);
      magnitude = magnitude + abs(load(loss + i));
    }
    total = total + tile_total;
    tile.add(widen ? 0 : first, count, coefficient, weight);
    if ((unchecked += count * rows.dim * (rows.dim + 32)) > flops_per_checkpoint)
      checkpoint(static_cast<double>(std::exchange(unchecked, 0)));
  }
  checkpoint(static_cast<double>(unchecked));
  Moments moments;
  moments.loss = sum(total);
  moments.magnitude = sum(magnitude);
  tile.finish(moments);
  return moments;
}

/// A fast path for a job without terms, in which every row has the weight 1.
Moments run_unweighted_pass(const Rows& rows, Index begin, Index end) {
  WideTile tile(rows);
  for (Index first = begin; first < end; first += tile_rows) {
    tile.add_unweighted(first, std::min(tile_rows, end - first));
    checkpoint(static_cast<double>(tile_rows * rows.dim * (rows.dim + 32)));
  }
  Moments moments;
  tile.finish(moments);
  return moments;
}

Moments run_pass(const Job& job, Index begin, Index end) {
  if (!job.terms) return run_unweighted_pass(job.sample.rows, begin, end);
  static constexpr Moments (*narrow[])(const Job&, Index, Index) = {
      run_pass<NarrowTile<1>>, run_pass<NarrowTile<2>>, run_pass<NarrowTile<3>>,
      run_pass<NarrowTile<4>>, run_pass<NarrowTile<5>>, run_pass<NarrowTile<6>>,
      run_pass<NarrowTile<7>>, run_pass<NarrowTile<8>>};
  const Index dim = job.sample.rows.dim;
  if (job.curvature != Curvature::full) {
    static constexpr Moments (*in_place[2][2])(const Job&, Index, Index) = {
        {run_pass<GradientTile<double, false>>, run_pass<GradientTile<double, true>>},
        {run_pass<GradientTile<float, false>>, run_pass<GradientTile<float, true>>}};
    return in_place[job.sample.rows.singles != nullptr][job.curvature == Curvature::diagonal](
        job, begin, end);
  }
  return dim <= 8 ? narrow[dim - 1](job, begin, end) : run_pass<WideTile>(job, begin, end);
}

}  // namespace

Moments accumulate(const Sample& sample, const double* theta, const double* direction,
                   const std::function<void(const Tile&)>& terms, Curvature curvature) {
  const Index count = sample.rows.count, dim = sample.rows.dim;
  const Index parts = std::clamp<Index>(
      count / std::max<Index>(2048, curvature == Curvature::full ? 32 * dim : 0), 1, max_parts);
  const Index width = round_up(dim, block_rows);
  Values padded(static_cast<std::size_t>(2 * width));
  const auto pad = [&](const double* vector, Index offset) {
    return vector ? std::copy_n(vector, dim, padded.data() + offset) - dim : nullptr;
  };
  const Job job{sample, pad(theta, 0), pad(direction, width), terms, curvature};
  if (parts == 1) return run_pass(job, 0, count);

  std::vector<Moments> sums(static_cast<std::size_t>(parts));
  const Index share = round_up((count + parts - 1) / parts, tile_rows);
  const double flops =
      static_cast<double>(count) *
      static_cast<double>(dim * (curvature == Curvature::full ? dim + 8 : 16) + 200);
  parallel_for(parts, flops, [&](Index part) {
    sums[part] = run_pass(job, part * share, std::min(count, (part + 1) * share));
  });
  Moments& total = sums[0];
  for (Index part = 1; part < parts; ++part) {
    total.loss += sums[part].loss;
    total.magnitude += sums[part].magnitude;
    total.gradient += sums[part].gradient;
    total.hessian += sums[part].hessian;
    total.diagonal += sums[part].diagonal;
  }
  return std::move(total);
}

Matrix gram(const Sample& sample) {
  if (!sample.responses && !sample.weights && sample.rows.dim > 8)
    return accumulate(sample, nullptr, nullptr, nullptr).hessian;
  const auto weights = [&](const Tile& tile) {
    for (Index i = 0; i < tile.count; i += lanes)
      store(tile.weight + i, sample.responses ? load(tile.y + i) : Pack(1.0));
  };
  return accumulate(sample, nullptr, nullptr, weights).hessian;
}

Vector ridges(Ridge ridge, Index dim) {
  return ridge.each ? Vector(VectorView(ridge.each, dim)) : Vector::Constant(dim, ridge.all);
}

void penalise(Moments& moments, Ridge ridge, const Vector& theta) {
  const Vector each = ridges(ridge, theta.size());
  const double penalty = 0.5 * theta.dot(each.cwiseProduct(theta));
  moments.loss += penalty;
  moments.magnitude += penalty;
  moments.gradient += each.cwiseProduct(theta);
  if (moments.hessian.size() > 0) moments.hessian.diagonal() += each;
  if (moments.diagonal.size() > 0) moments.diagonal += each;
}

Moments penalised_loss(const Sample& sample, const Link& link, Ridge ridge, const Vector& theta,
                       Curvature curvature) {
  Moments moments = accumulate(
      sample, theta.data(), nullptr,
      [&](const Tile& tile) {
        loss_terms(link, tile.count, tile.z, tile.y, tile.loss, tile.coefficient, tile.weight);
      },
      curvature);
  penalise(moments, ridge, theta);
  return moments;
}

bool worse_than_zero(const Sample& sample, const Link& link, const Vector& theta, double loss) {
  if (theta.isZero(0.0)) return false;
  if (!sample.weights && !sample.offsets)
    return !(loss <= static_cast<double>(sample.rows.count) * loss_at(link, 0.0));
  const Curvature cheapest = sample.rows.dim <= 8 ? Curvature::full : Curvature::none;
  return !(loss <= penalised_loss(sample, link, 0.0, Vector::Zero(theta.size()), cheapest).loss);
}

Matrix hessian_factor(const Matrix& hessian, const Sample& sample, const Link& link, Ridge ridge,
                      const Vector& theta) {
  Matrix factor;
  if (try_factor(hessian, factor)) return factor;
  const Rows& rows = sample.rows;
  const Index dim = rows.dim;
  factor = ridges(ridge, dim).cwiseMax(least_ridge).cwiseSqrt().cwiseInverse().asDiagonal();
  Vector scratch(sherman_morrison_scratch(dim)), x(dim);
  for (Index i = 0; i < rows.count; ++i) {
    rows.read(i, x.data());
    const double offset = sample.offsets ? sample.offsets[rows.source(i)] : 0.0;
    const double weight =
        link.slope(x.dot(theta) + offset) * (sample.weights ? sample.weights[rows.source(i)] : 1.0);
    sherman_morrison(factor.data(), dim, x.data(), weight, scratch.data());
    checkpoint(static_cast<double>(4 * dim * (dim + 32)));
  }
  return factor;
}

Loss loss_around(const Sample& sample, const Link& link, const double* theta) {
  const Moments sums = penalised_loss(sample, link, 0.0, VectorView(theta, sample.rows.dim));
  return {sums.loss, sums.magnitude, to_values(sums.gradient), to_values(sums.hessian)};
}

}  // namespace glbcore
