#pragma once

#include <functional>

#include "arrays.hpp"
#include "decisions.hpp"
#include "glbcore/rule.hpp"

namespace glbcore::bindings {

/// A `Problem` and a `Rule` of the Python layer, as the core sees them.
class BoundRule {
 public:
  /// A rule is `constant` unless a baseline's steps change its numbers in place.
  BoundRule(py::handle problem, py::handle rule, bool constant = true);

  const Rule& rule() const { return rule_; }
  std::uint64_t key() const { return key_; }
  bool is_unit_ball() const { return unit_ball_; }

  /// The arm set, if it is valid and needs no conversion. Python explains everything else.
  /// Deciding it may yet throw `OutOfRange`.
  std::optional<ArmSet> try_set(py::handle arms, py::handle available) const;
  /// Checks the arrays' sizes. `Rule::set` checks each set's offsets when it is reached, so that
  /// resuming after a switch does not cost a pass over all of them.
  Batch batch(py::handle features, py::handle offsets, py::handle available) const;
  py::object decision(Index id, const Choice& choice, Index version) const {
    return decisions_.make(id, choice, version);
  }
  /// The arms and chances that `choose` writes, or None if it or the arguments need Python.
  py::object slate(py::handle arms, py::handle available, py::handle count,
                   const std::function<bool(const ArmSet&, Index, Choice*)>& choose) const;

 private:
  Bound bound(py::handle source);

  Rule rule_;
  std::uint64_t key_;
  Index max_arms_;
  bool unit_ball_;
  mutable DecisionMaker decisions_;
  Keeper keeper_;
};

}  // namespace glbcore::bindings
