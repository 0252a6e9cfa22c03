#include "glbcore/design.hpp"

#include "arrays.hpp"

namespace glbcore::bindings {
namespace {

py::tuple g_optimal(py::handle arms, double tolerance) {
  const Rows rows = rows_of(arms);
  require(rows.count > 0 && tolerance > 0.0, "design problem");
  py::array_t<double> weights(rows.count);
  double* out = weights.mutable_data();
  const Certificate certificate = unlocked([&] { return g_optimal_design(rows, tolerance, out); });
  return py::make_tuple(weights, certificate.max_variance, certificate.rank);
}

py::tuple mixture(py::handle matrix, py::handle offsets, py::handle blocks, Index n_blocks,
                  double ridge, double exponent, double stage_growth) {
  const Rows rows = rows_of(matrix);
  const Index* starts = offsets_of(offsets);
  const ArmSets sets{rows, starts, extent(offsets, 0) - 1,
                     view_or_null<const Index>(blocks, {rows.count}, "blocks"), n_blocks};
  require(sets.count > 0 && starts[sets.count] == rows.count, "offsets");
  require(n_blocks > 0 && n_blocks <= 65536 && stage_growth >= 0.1 && ridge > 0.0, "settings");
  if (sets.blocks) require_indices(sets.blocks, rows.count, n_blocks, "blocks");

  const Mixture learnt =
      unlocked([&] { return learn_mixture(sets, {ridge, exponent, stage_growth}); });
  const auto stages = static_cast<Index>(learnt.weights.size());
  return py::make_tuple(to_array(learnt.weights, {stages}),
                        to_array(learnt.factors, {stages, n_blocks, rows.dim, rows.dim}));
}

}  // namespace

void bind_design(py::module_& module) {
  module.def("g_optimal_design", &g_optimal);
  module.def("learn_mixture", &mixture);
}

}  // namespace glbcore::bindings
