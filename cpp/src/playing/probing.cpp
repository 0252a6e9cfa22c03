#include "glbcore/probing.hpp"

#include "glbcore/factor.hpp"
#include "glbcore/fit.hpp"

namespace glbcore {

Prober::Prober(const Rule& rule, const History& history, double* theta, double* factor,
               double ridge, double tolerance)
    : dim_(rule.dim),
      link_(rule.link),
      history_(history),
      theta_(theta),
      factor_(factor),
      ridge_(ridge),
      tolerance_(tolerance),
      blocks_(static_cast<std::size_t>(rule.blocks())),
      scratch_(static_cast<std::size_t>(update_scratch(dim_))) {}

void Prober::add(Index id) {
  const Index row = history_.logged + id, block = history_.blocks[row];
  blocks_.at(block).stale = stale_ = true;
  update_factor(factor_ + block * dim_ * dim_, dim_, history_.features + row * dim_, 1.0,
                scratch_.data());
}

void Prober::settle(Index rounds) {
  for (; scanned_ < history_.logged + rounds; ++scanned_) {
    if (history_.probed[scanned_]) blocks_.at(history_.blocks[scanned_]).rows.push_back(scanned_);
  }
  double* theta = theta_;
  for (Block& block : blocks_) {
    if (block.stale) {
      const Rows rows{history_.features, static_cast<Index>(block.rows.size()), dim_,
                      block.rows.data()};
      const Estimate estimate =
          fit({rows, history_.rewards}, link_, ridge_, theta, tolerance_, false);
      std::copy_n(estimate.theta.data(), dim_, theta);
      block.stale = false;
    }
    theta += dim_;
  }
  stale_ = false;
}

}  // namespace glbcore
