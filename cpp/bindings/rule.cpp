#include "bound_rule.hpp"
#include "glbcore/runtime.hpp"

namespace glbcore::bindings {
namespace {

/// Calls `task(i, set)` for each set of a batch, on several threads and without the GIL.
template <typename Task>
void each_set(const Rule& rule, const Batch& batch, Task task) {
  if (batch.count == 0) return;
  const double flops = rule.flops(batch.offsets[batch.count] / batch.count);
  const Index chunk = 1 + static_cast<Index>(2e5 / flops);
  unlocked([&] {
    parallel_for((batch.count + chunk - 1) / chunk, flops * static_cast<double>(batch.count),
                 [&](Index part) {
                   for (Index i = part * chunk; i < std::min(batch.count, (part + 1) * chunk);
                        ++i) {
                     task(i, rule.set(batch, i));
                   }
                   checkpoint(flops * static_cast<double>(chunk));
                 });
  });
}

py::object choose(const BoundRule& self, py::handle arms, py::handle available, py::handle id,
                  Index version) {
  const std::optional<ArmSet> set = self.try_set(arms, available);
  const Index number = try_id(id);
  if (!set || number < 0) return py::none();
  return self.decision(number, self.rule().choose(*set, uniform(self.key(), number)), version);
}

py::tuple choose_many(const BoundRule& self, py::handle features, py::handle offsets,
                      py::handle available, py::handle ids) {
  const Batch batch = self.batch(features, offsets, available);
  const Index* numbers = view<const Index>(ids, {batch.count}, "ids");
  py::array_t<Index> arms(batch.count);
  py::array_t<double> chances(batch.count);
  each_set(
      self.rule(), batch,
      [&, arm = arms.mutable_data(), chance = chances.mutable_data()](Index i, const ArmSet& set) {
        const Choice choice = self.rule().choose(set, uniform(self.key(), numbers[i]));
        arm[i] = choice.arm;
        chance[i] = choice.probability;
      });
  return py::make_tuple(arms, chances);
}

template <void (Rule::*Method)(const ArmSet&, double*) const>
py::array_t<double> per_arm(const BoundRule& self, py::handle features, py::handle offsets,
                            py::handle available) {
  const Batch batch = self.batch(features, offsets, available);
  py::array_t<double> result(batch.offsets[batch.count]);
  each_set(self.rule(), batch, [&, out = result.mutable_data()](Index i, const ArmSet& set) {
    (self.rule().*Method)(set, out + batch.offsets[i]);
  });
  return result;
}

}  // namespace

void bind_rule(py::module_& module) {
  py::class_<BoundRule>(module, "Chooser", py::module_local())
      .def(py::init<py::handle, py::handle>())
      .def("choose", &choose)
      .def("choose_many", &choose_many)
      .def("probabilities", &per_arm<&Rule::probabilities>)
      .def("design_scales", &per_arm<&Rule::design_scales>);
}

}  // namespace glbcore::bindings
