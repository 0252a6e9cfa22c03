#include "glbcore/probing.hpp"

#include "glbcore/newton.hpp"
#include "glbcore/sherman_morrison.hpp"

namespace glbcore {

Prober::Prober(const Rule& rule, const Table& table, double* theta, double* factor, double ridge,
               double tolerance)
    : dim_(rule.dim),
      link_(rule.link),
      table_(table),
      theta_(theta),
      factor_(factor),
      ridge_(ridge),
      tolerance_(tolerance),
      blocks_(static_cast<std::size_t>(rule.blocks())),
      scratch_(static_cast<std::size_t>(sherman_morrison_scratch(dim_))) {}

void Prober::add(Index id) {
  const Index row = table_.logged + id, block = table_.blocks[row];
  blocks_.at(block).stale = stale_ = true;
  sherman_morrison(factor_ + block * dim_ * dim_, dim_, table_.features + row * dim_, 1.0,
                   scratch_.data());
}

void Prober::settle(Index rounds) {
  for (; scanned_ < table_.logged + rounds; ++scanned_) {
    if (table_.is_warm_up[scanned_]) blocks_.at(table_.blocks[scanned_]).rows.push_back(scanned_);
  }
  double* theta = theta_;
  for (Block& block : blocks_) {
    if (block.stale) {
      const Rows rows{table_.features, static_cast<Index>(block.rows.size()), dim_,
                      block.rows.data()};
      const Estimate estimate =
          fit({rows, table_.rewards}, link_, ridge_, theta, tolerance_, false);
      std::copy_n(estimate.theta.data(), dim_, theta);
      block.stale = false;
    }
    theta += dim_;
  }
  stale_ = false;
}

}  // namespace glbcore
