#include "decide/candidates.hpp"
#include "design/softmax.hpp"
#include "glbcore/design.hpp"

namespace glbcore {

const double* Candidates::scale(const Design& design) {
  std::fill_n(scales_, count_, 1.0);
  if (!design.scaling) return scales_;
  measure(*design.scaling);
  for (Index i = 0; i < count_; ++i) {
    const double doubt = std::min(design.cap, radii_[i]);
    scales_[i] = std::sqrt(rule_->link.slope(means_[i]) * (doubt > 0.0 ? std::exp(-doubt) : 1.0));
  }
  return scales_;
}

void Candidates::sample_design(const Design& design) {
  chances_[0] = 1.0;
  if (count_ == 1) return;
  scale(design);
  weigh_by_g_optimal_design();
  if (design.stages == 0) return;
  for (Index i = 0; i < count_; ++i) chances_[i] *= 0.5;
  const Index stage_size = rule_->blocks() * rule_->dim * rule_->dim;
  for (Index stage = 0; stage < design.stages; ++stage) {
    score_arms(nullptr, design.stage_factors + stage * stage_size);
    for (Index i = 0; i < count_; ++i) radii_[i] *= scales_[i] * scales_[i];
    power_softmax(radii_, count_, design.exponent);
    for (Index i = 0; i < count_; ++i) chances_[i] += 0.5 * design.stage_weights[stage] * radii_[i];
  }
}

void Candidates::weigh_by_g_optimal_design() {
  const Index dim = rule_->dim;
  if (rule_->n_arms > 0) {
    const double length = VectorView(set_.features, dim).squaredNorm();
    for (Index i = 0; i < count_; ++i) chances_[i] = length * scales_[i] * scales_[i];
    return independent_design(chances_, count_);
  }
  scaled_.resize(static_cast<std::size_t>(count_ * dim));
  for (Index i = 0; i < count_; ++i) {
    const double* x = set_.features + arms_[i] * dim;
    for (Index j = 0; j < dim; ++j) scaled_[i * dim + j] = scales_[i] * x[j];
  }
  // With fixed arms the same design comes up round after round.
  if (static_cast<Index>(solved_weights_.size()) == count_ && scaled_ == solved_) {
    std::copy_n(solved_weights_.data(), count_, chances_);
    return;
  }
  g_optimal_design({scaled_.data(), count_, dim}, design_tolerance, chances_);
  solved_weights_.assign(chances_, chances_ + count_);
  solved_.swap(scaled_);
}

}  // namespace glbcore
