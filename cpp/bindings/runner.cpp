#include "glbcore/runner.hpp"

#include "bound_rule.hpp"
#include "fast_method.hpp"
#include "glbcore/baselines.hpp"
#include "glbcore/factor.hpp"

namespace glbcore::bindings {
namespace {

// What `update` answers; `Outcome` on the Python side.
enum Outcome : int { recorded = 0, switch_due = 1, declined = 2 };

class BoundRunner {
 public:
  BoundRunner(py::handle problem, py::handle stint, py::handle ledger)
      : rule_(problem, field(stint, "rule"), field(stint, "online").is_none()) {
    const py::tuple range = field(field(problem, "link"), "accepted");
    low_ = range[0].cast<double>();
    high_ = range[1].cast<double>();
    core_.rule = rule_.rule();
    core_.key = rule_.key();
    core_.scratch.resize(static_cast<std::size_t>(update_scratch(core_.rule.dim) + core_.rule.dim));
    bind_ledger(ledger);
    bind_stint(stint);
    if (!field(stint, "online").is_none()) bind_baseline(stint, ledger);
    if (const py::object probing = field(stint, "probing"); !probing.is_none())
      bind_prober(probing, ledger);
  }

  bool due() const { return core_.due(); }

  py::object select(py::handle arms, py::handle available) {
    const std::optional<ArmSet> set = rule_.try_set(arms, available);
    std::optional<Choice> choice;
    try {
      if (set) choice = core_.select(*set);
    } catch (const OutOfRange&) {
      return py::none();
    }
    if (!choice) return py::none();
    return rule_.decision(core_.ledger.counts->rounds - 1, *choice, core_.ledger.counts->version);
  }

  py::object select_top(py::handle arms, py::handle available, py::handle count) {
    return rule_.slate(arms, available, count, [&](const ArmSet& set, Index size, Choice* out) {
      return core_.select_top(set, size, out);
    });
  }

  py::int_ update(py::handle id, py::handle reward) {
    const Index number = try_id(id);
    const double value = try_number(reward);
    if (!core_.is_pending(number) || !(value >= low_ && value <= high_)) return +declined;
    core_.update(number, value);
    return core_.ledger.counts->pending == 0 && core_.due() ? +switch_due : +recorded;
  }

  // These two need no lock: they hold the GIL throughout, since only designs and online steps
  // reach a checkpoint. The learner closes the runner whenever it is at work.
  py::object try_select(py::handle arms, py::handle available) {
    return open_ ? select(arms, available) : py::none();
  }
  py::int_ try_update(py::handle id, py::handle reward) {
    return open_ ? update(id, reward) : py::int_(+declined);
  }
  void set_open(bool open) {
    open_ = open && (core_.rule.optimism || core_.rule.gap) && !core_.step;
  }

  void update_many(py::handle ids, py::handle rewards) {
    const Index* numbers = view<const Index>(ids, {any}, "ids");
    const Index count = extent(ids, 0);
    const double* values = view(rewards, {count}, "rewards");
    unlocked([&] {
      for (Index i = 0; i < count; ++i) {
        const Index id = numbers[i];
        require(core_.is_pending(id), "ids");
        core_.update(id, values[i]);
      }
    });
  }

  Index play(py::handle features, py::handle offsets, py::handle available, py::handle rewards,
             Index start, py::handle arms, py::handle probabilities, py::handle versions) {
    Batch batch = rule_.batch(features, offsets, available);
    batch.limit = rule_.is_unit_ball() ? 0.0 : max_feature;
    require(start >= 0 && start <= batch.count, "start");
    const double* outcomes = view_or_null(rewards, {batch.offsets[batch.count]}, "rewards");
    const Runner::Output out{view<Index>(arms, {batch.count}, "arms"),
                             view<double>(probabilities, {batch.count}, "probabilities"),
                             view<Index>(versions, {batch.count}, "versions")};
    try {
      return unlocked([&] { return core_.play(batch, start, outcomes, out); });
    } catch (const OutOfRange&) {
      return -1;
    }
  }

  void learn_logged(Index start) {
    require(core_.step && start >= 0, "start");
    unlocked([&] {
      for (Index row = start; row < logged_; ++row) {
        core_.step->learn(row - logged_,
                          std::clamp<Index>(core_.ledger.counts->rounds, 0, core_.ledger.capacity));
      }
    });
  }

 private:
  void bind_ledger(py::handle source) {
    Ledger& ledger = core_.ledger;
    ledger.counts = keeper_.structure<Ledger::Counts>(source, "counts");
    ledger.gains = keeper_.attribute<double>(source, "gains", {any});
    const Index rows = ledger.capacity = extent(keeper_.last(), 0);
    ledger.features = keeper_.attribute<double>(source, "features", {rows, core_.rule.dim});
    ledger.rewards = keeper_.attribute<double>(source, "rewards", {rows});
    ledger.blocks = keeper_.attribute<std::uint16_t>(source, "blocks", {rows});
    ledger.probed = keeper_.attribute<std::uint8_t>(source, "probed", {rows});
    const py::object archive = field(source, "archive");
    ledger.held = keeper_.attribute<const Index>(archive, "held", {any});
    ledger.n_held = extent(keeper_.last(), 0);
    ledger.gone = field(archive, "gone").cast<Index>();
    ledger.full = field(source, "full").cast<Index>();
    require(ledger.n_held <= rows && ledger.gone >= 0 && ledger.gone <= (Index{1} << 62),
            "archive");
  }

  void bind_stint(py::handle stint) {
    const Index blocks = core_.rule.blocks(), dim = core_.rule.dim;
    core_.schedule = {keeper_.structure<Progress>(stint, "progress"),
                      *keeper_.structure<Progress>(stint, "limits"),
                      field(stint, "deadline").cast<Index>(),
                      field(stint, "plain_gain").cast<double>()};
    if (const py::object tracker = field(stint, "tracker"); !tracker.is_none()) {
      core_.tracker = {keeper_.attribute<double>(tracker, "factor", {blocks, dim, dim}),
                       keeper_.attribute(tracker, "theta", {blocks, dim}),
                       field(tracker, "scale").cast<double>()};
    }
  }

  void bind_baseline(py::handle stint, py::handle ledger) {
    const Index blocks = core_.rule.blocks(), dim = core_.rule.dim;
    const py::object online = field(stint, "online"), index = field(field(stint, "rule"), "index");
    const int kind = field(online, "kind").cast<int>();
    require(kind >= 0 && kind <= static_cast<int>(Baseline::ecolog), "baseline");
    const auto constant = [&](const char* name) {
      return field(field(online, "constants"), name).cast<double>();
    };
    core_.step = make_baseline(
        static_cast<Baseline>(kind), core_.rule,
        {constant("param_norm"), constant("least_slope"), constant("greatest_slope"),
         constant("noise"), constant("ridge"), constant("delta"), constant("exploration")},
        {keeper_.attribute<double>(index, "theta", {blocks, dim}),
         keeper_.attribute<double>(index, "factor", {blocks, dim, dim}),
         keeper_.attribute<double>(index, "width", {blocks}),
         keeper_.attribute<double>(online, "matrix", {blocks, dim, dim}),
         keeper_.attribute<double>(online, "vectors", {blocks, 2, dim}),
         keeper_.attribute<double>(online, "sums", {blocks, 3})},
        history_of(ledger));
  }

  void bind_prober(py::handle probing, py::handle ledger) {
    const Index blocks = core_.rule.blocks(), dim = core_.rule.dim;
    core_.prober.emplace(
        core_.rule, history_of(ledger), keeper_.attribute<double>(probing, "theta", {blocks, dim}),
        keeper_.attribute<double>(probing, "factor", {blocks, dim, dim}),
        field(probing, "ridge").cast<double>(), field(probing, "tolerance").cast<double>());
    core_.index_is_new = field(probing, "index_is_new").cast<bool>();
  }

  History history_of(py::handle ledger) {
    require(core_.ledger.gone == 0 && core_.ledger.n_held == 0, "archive");
    const py::object table = field(ledger, "table");
    logged_ = field(ledger, "n_logged").cast<Index>();
    require(logged_ >= 0 && logged_ < (Index{1} << 60), "n_logged");
    const Index rows = logged_ + core_.ledger.capacity;
    return {keeper_.attribute(table, "features", {rows, core_.rule.dim}),
            keeper_.attribute(table, "rewards", {rows}),
            keeper_.attribute<const std::uint16_t>(table, "blocks", {rows}),
            keeper_.attribute<const std::uint8_t>(table, "probed", {rows}), logged_};
  }

  BoundRule rule_;
  Keeper keeper_;
  Runner core_;
  double low_, high_;
  Index logged_ = 0;
  bool open_ = false;
};

}  // namespace

void bind_runner(py::module_& module) {
  py::class_<BoundRunner> runner(module, "Runner", py::module_local(), py::is_final());
  runner.def(py::init<py::handle, py::handle, py::handle>())
      .def("due", &BoundRunner::due)
      .def("set_open", &BoundRunner::set_open)
      .def("select_top", &BoundRunner::select_top)
      .def("update_many", &BoundRunner::update_many)
      .def("learn_logged", &BoundRunner::learn_logged)
      .def("play", &BoundRunner::play);
  def_fast<&BoundRunner::select, 2>(runner, "select");
  def_fast<&BoundRunner::update, 2>(runner, "update");
  def_fast<&BoundRunner::try_select, 2>(runner, "try_select");
  def_fast<&BoundRunner::try_update, 2>(runner, "try_update");
}

}  // namespace glbcore::bindings
