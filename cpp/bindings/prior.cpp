#include <optional>

#include "arrays.hpp"
#include "glbcore/curvature.hpp"
#include "glbcore/hierarchical_prior.hpp"
#include "sparse_rows.hpp"

namespace glbcore::bindings {
namespace {

Values values_of(py::handle owner, const char* name, Index size) {
  const py::object array = field(owner, name);
  const double* data = view(array, {size}, name);
  return Values(data, data + size);
}

py::array_t<double> vector_of(const Values& values) {
  return to_array(values, {static_cast<Index>(values.size())});
}

/// The arguments that both fits take, checked.
struct FitInputs {
  FitInputs(py::handle problem, py::handle table, py::handle given, py::handle beliefs,
            py::handle bound, py::handle past)
      : link(link_of(field(problem, "link"))) {
    const py::handle features = keeper.hold(field(table, "features"));
    const SparseRows sparse = is_sparse(features) ? sparse_rows_of(features, keeper) : SparseRows{};
    const Rows rows = sparse.starts ? Rows{nullptr, sparse.count, sparse.dim} : rows_of(features);
    const Index dim = rows.dim;
    out.theta = keeper.attribute<double>(bound, "theta", {any, dim});
    const Index blocks = extent(keeper.last(), 0);
    out.factor = keeper.attribute<double>(bound, "factor", {blocks, dim, dim});
    const auto* owners = keeper.attribute<const std::uint16_t>(table, "blocks", {rows.count});
    require(
        blocks > 0 && std::all_of(owners, owners + rows.count, [=](Index k) { return k < blocks; }),
        "blocks");

    const py::object family = field(problem, "link");
    const double noise = field(family, "noise").cast<double>();
    data = {{rows, keeper.attribute(table, "rewards", {rows.count})},
            owners,
            blocks,
            field(problem, "n_arms").cast<Index>() > 0,
            nullptr,
            0,
            field(family, "dispersed").cast<bool>() ? 0.0 : noise * noise,
            {},
            sparse};
    require(data.per_arm || blocks == 1, "blocks");
    if (!past.is_none()) bind_past(past);
    standardisation = {values_of(given, "typical", dim), values_of(given, "reach", dim),
                       values_of(given, "scale", dim), values_of(given, "intercept", dim)};
    const auto belief = [&](const char* name) { return field(beliefs, name).cast<double>(); };
    hyperprior = {belief("intercept"),       belief("shared_slopes"),   belief("arm_intercept"),
                  belief("arm_slopes"),      belief("period"),          belief("pooling"),
                  belief("largest"),         belief("dispersion_rows"), belief("least_intercept"),
                  belief("slope_inflation"), belief("trial_rows"),      belief("trial_share"),
                  belief("untried")};
  }

  void bind_past(py::handle past) {
    const Index blocks = data.n_blocks, dim = data.sample.rows.dim;
    data.sample.weights = keeper.attribute(past, "weights", {data.sample.rows.count});
    const auto number = [&](const char* name) { return field(past, name).cast<double>(); };
    data.summarised = {keeper.attribute(past, "system", {blocks, dim, dim + 1}),
                       keeper.attribute(past, "seen", {blocks, dim + 1}),
                       number("weight"),
                       number("mean"),
                       number("squares"),
                       number("residuals"),
                       number("slopes")};
  }

  Prior prior_of(py::handle prior) const {
    const Index size = data.sample.rows.dim + 1;
    const auto number = [&](const char* name) { return field(prior, name).cast<double>(); };
    return {values_of(prior, "mean", size),     values_of(prior, "variance", size),
            values_of(prior, "min_rows", size), number("shared_variance"),
            number("period_variance"),          number("dispersion")};
  }

  Keeper keeper;
  Link link;
  Observations data;
  Standardisation standardisation;
  Hyperprior hyperprior;
  Posterior out;
};

py::object standardisation_of_rows(py::handle matrix, py::handle given) {
  const OutlierRule outlier_rule{field(given, "distance").cast<double>(),
                                 field(given, "codes").cast<Index>(),
                                 field(given, "gap").cast<double>()};
  require(outlier_rule.codes >= 0, "outlier_rule");
  const auto learn = [&](const auto& rows) {
    return unlocked([&] { return learn_standardisation(rows, outlier_rule); });
  };
  Keeper keeper;
  const Standardisation standardisation =
      is_sparse(matrix) ? learn(sparse_rows_of(matrix, keeper)) : learn(rows_of(matrix));
  return interface_result("Standardisation", vector_of(standardisation.typical),
                          vector_of(standardisation.reach), vector_of(standardisation.scale),
                          vector_of(standardisation.intercept));
}

bool any_outlier(py::handle matrix, py::handle typical, py::handle reach) {
  if (is_sparse(matrix)) {
    Keeper keeper;
    const SparseRows rows = sparse_rows_of(matrix, keeper);
    return !outlying_rows(rows, view(typical, {rows.dim}, "typical"),
                          view(reach, {rows.dim}, "reach"))
                .empty();
  }
  const Rows rows = rows_of(matrix);
  return first_outlier(rows, 0, view(typical, {rows.dim}, "typical"),
                       view(reach, {rows.dim}, "reach")) < rows.count;
}

py::object prior_of_rows(py::handle problem, py::handle table, py::handle standardisation,
                         py::handle hyperprior, py::handle start, py::handle periods,
                         py::handle bound, py::handle past) {
  FitInputs in(problem, table, standardisation, hyperprior, bound, past);
  in.data.period_starts = view<const Index>(periods, {any}, "periods");
  in.data.n_periods = extent(periods, 0);
  std::optional<Prior> from;
  if (!start.is_none()) from = in.prior_of(start);
  const Prior prior = unlocked([&] {
    return learn_prior(in.data, in.link, in.standardisation, in.hyperprior, from ? &*from : nullptr,
                       in.out);
  });
  return interface_result("Prior", vector_of(prior.mean), vector_of(prior.variance),
                          vector_of(prior.min_rows), prior.shared_variance, prior.period_variance,
                          prior.dispersion);
}

void refit_blocks(py::handle problem, py::handle table, py::handle standardisation,
                  py::handle hyperprior, py::handle prior, py::handle wanted, py::handle bound,
                  py::handle past) {
  const FitInputs in(problem, table, standardisation, hyperprior, bound, past);
  const auto* mask = view<const std::uint8_t>(wanted, {in.data.n_blocks}, "wanted");
  const Prior given = in.prior_of(prior);
  unlocked([&] {
    fit_under_prior(in.data, in.link, in.standardisation, in.hyperprior, given, mask, in.out);
  });
}

void grow(py::handle factor, py::handle matrix, py::handle theta, py::handle link,
          py::handle weights) {
  const Rows rows = rows_of(matrix);
  double* target = view<double>(factor, {rows.dim, rows.dim}, "factor");
  const double* point = view(theta, {rows.dim}, "theta");
  const Link native = link_of(link);
  const double* each = view(weights, {rows.count}, "weights");
  unlocked([&] { grow_factor(target, rows, point, native, each); });
}

}  // namespace

void bind_prior(py::module_& module) {
  module.def("learn_standardisation", &standardisation_of_rows);
  module.def("has_outliers", &any_outlier);
  module.def("learn_prior", &prior_of_rows);
  module.def("fit_under_prior", &refit_blocks);
  module.def("grow_factor", &grow);
}

}  // namespace glbcore::bindings
