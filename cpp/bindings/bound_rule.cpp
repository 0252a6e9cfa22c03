#include "bound_rule.hpp"

#include "sequences.hpp"
#include "sparse_rows.hpp"

namespace glbcore::bindings {
namespace {

constexpr double max_unit_length = 1.0 + 1e-6;  // `MAX_UNIT_LENGTH` on the Python side.

}  // namespace

BoundRule::BoundRule(py::handle problem, py::handle rule, bool constant)
    : key_(field(problem, "key").cast<std::uint64_t>()),
      max_arms_(field(problem, "max_arms").cast<Index>()),
      unit_ball_(field(problem, "unit_ball").cast<bool>()) {
  rule_.dim = field(problem, "dim").cast<Index>();
  rule_.n_arms = field(problem, "n_arms").cast<Index>();
  require(rule_.dim > 0 && rule_.dim <= 65536 && rule_.n_arms >= 0 && rule_.n_arms <= 65536,
          "problem");
  rule_.link = link_of(field(problem, "link"));
  rule_.floor = field(problem, "floor").cast<double>();

  if (const py::object warm_up = field(rule, "warm_up"); !warm_up.is_none())
    rule_.warm_up = bound(warm_up);
  for (const py::handle each : field(rule, "eliminations"))
    rule_.eliminations.push_back(bound(each));
  if (const py::object ucb = field(rule, "ucb"); !ucb.is_none()) {
    rule_.ucb = {bound(ucb), field(rule, "on_mean").cast<bool>()};
  }
  if (const py::object maillard = field(rule, "maillard"); !maillard.is_none())
    rule_.maillard = bound(maillard);
  if (const py::object outliers = field(rule, "outliers"); !outliers.is_none()) {
    require(rule_.n_arms > 0, "outliers");
    rule_.typical = keeper_.attribute(outliers, "typical", {rule_.dim});
    rule_.reach = keeper_.attribute(outliers, "reach", {rule_.dim});
  }
  Design& design = rule_.design;
  if (const py::object scaling = field(rule, "scaling"); !scaling.is_none()) {
    design.scaling = bound(scaling);
    design.cap = field(rule, "scaling_cap").cast<double>();
  }
  if (const py::object mixture = field(rule, "mixture"); !mixture.is_none()) {
    design.stage_weights = keeper_.attribute(mixture, "weights", {any});
    design.stages = extent(keeper_.last(), 0);
    design.stage_factors = keeper_.attribute(mixture, "factors",
                                             {design.stages, rule_.blocks(), rule_.dim, rule_.dim});
    design.exponent = field(mixture, "exponent").cast<double>();
  }
  if (constant) rule_.prepare();
}

Bound BoundRule::bound(py::handle source) {
  const Index blocks = rule_.blocks(), dim = rule_.dim;
  return {keeper_.attribute(source, "theta", {blocks, dim}),
          keeper_.attribute(source, "factor", {blocks, dim, dim}),
          keeper_.attribute(source, "width", {blocks})};
}

Rows BoundRule::try_features(py::handle arms, Values& copies) const {
  const Index dim = rule_.dim, size = sequence_size(arms);
  if (size == 0) {
    if (rule_.n_arms == 0) return try_rows(arms, any, dim);
    return {try_view<const double>(arms, {dim}), 1, dim, nullptr,
            try_view<const float>(arms, {dim})};
  }
  if (rule_.n_arms > 0) return append_row(arms, dim, copies) ? Rows{copies.data(), 1, dim} : Rows{};
  if (size > max_arms_) return {};
  copies.reserve(static_cast<std::size_t>(std::min<Index>(size * dim, 1 << 16)));
  for (Index i = 0; i < size; ++i) {
    if (!append_row(item(arms, i), dim, copies)) return {};
  }
  return {copies.data(), size, dim};
}

std::optional<ArmSet> BoundRule::try_set(py::handle arms, py::handle available,
                                         Copies& copies) const {
  const bool shared = rule_.n_arms == 0;
  const Rows rows = try_features(arms, copies.features);
  if (!rows.data && (!rows.singles || unit_ball_)) return std::nullopt;
  ArmSet set{rows.data, shared ? rows.count : rule_.n_arms, nullptr, rows.singles};
  if (set.size == 0 || set.size > max_arms_) return std::nullopt;
  if (unit_ball_) {
    if (!all_short(rows, max_unit_length * max_unit_length)) return std::nullopt;
  } else if (rule_.screens(set.size)) {
    set.unchecked = true;
  } else if (!in_range(rows)) {
    return std::nullopt;
  }
  if (!available.is_none()) {
    const std::uint8_t* mask = set.available =
        read_mask(available, set.size, copies.mask)
            ? copies.mask.data()
            : try_view<const std::uint8_t>(available, {set.size});
    if (!mask || std::count(mask, mask + set.size, 0) == set.size) return std::nullopt;
  }
  return set;
}

Batch BoundRule::batch(py::handle features, py::handle offsets, py::handle available,
                       Keeper& keeper) const {
  const Index* starts = view<const Index>(offsets, {any}, "offsets");
  const Index count = extent(offsets, 0) - 1;
  require(count >= 0 && starts[count] >= count, "offsets");
  const Index total = starts[count];
  require(rule_.n_arms == 0 || total == count * rule_.n_arms, "offsets");
  const Index n_rows = rule_.n_arms > 0 ? count : total;
  const SparseRows sparse = is_sparse(features) ? sparse_rows_of(features, keeper) : SparseRows{};
  const Rows rows = try_rows(features, n_rows, rule_.dim);
  require(rows.dim > 0 || (sparse.count == n_rows && sparse.dim == rule_.dim), "features");
  return {rows.data,    starts,
          count,        view_or_null<const std::uint8_t>(available, {total}, "available"),
          rows.singles, sparse};
}

py::object BoundRule::slate(
    py::handle arms, py::handle available, py::handle count,
    const std::function<bool(const ArmSet&, Index, Choice*)>& choose) const {
  return with_set(arms, available, [&](const ArmSet& set) -> py::object {
    const Index size = try_index(count).value_or(0);
    const std::uint8_t* mask = set.available;
    const Index offered = set.size - (mask ? std::count(mask, mask + set.size, 0) : 0);
    if (size < 1 || size > offered) return declined();
    std::vector<Choice> choices(static_cast<std::size_t>(size));
    if (!choose(set, size, choices.data())) return declined();
    py::array_t<Index> chosen(size);
    py::array_t<double> chances(size);
    for (Index i = 0; i < size; ++i) {
      chosen.mutable_data()[i] = choices[i].arm;
      chances.mutable_data()[i] = choices[i].probability;
    }
    return py::make_tuple(chosen, chances);
  });
}

}  // namespace glbcore::bindings
