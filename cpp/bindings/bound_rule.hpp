#pragma once

#include <functional>

#include "arrays.hpp"
#include "glbcore/rule.hpp"

namespace glbcore::bindings {

/// A `Problem` and a `Rule` of the Python layer, as the core sees them.
class BoundRule {
 public:
  /// A rule is `constant` unless a baseline's steps change its numbers in place.
  BoundRule(py::handle problem, py::handle rule, bool constant = true);

  const Rule& rule() const { return rule_; }
  std::uint64_t key() const { return key_; }

  /// `use(set)`, or DECLINED if the arm set is wrong or needs converting. Python then explains.
  template <typename Use>
  py::object with_set(py::handle arms, py::handle available, Use use) const {
    Copies copies;
    const std::optional<ArmSet> set = try_set(arms, available, copies);
    try {
      return set ? use(*set) : declined();
    } catch (const OutOfRange&) {
      return declined();
    }
  }
  /// Checks the arrays' sizes. `Rule::set` checks each set's offsets when it is reached, so that
  /// resuming after a switch does not cost a pass over all of them.
  Batch batch(py::handle features, py::handle offsets, py::handle available, Keeper& keeper) const;

  /// The arms and chances that `choose` writes, or DECLINED if it or the arguments need Python.
  py::object slate(py::handle arms, py::handle available, py::handle count,
                   const std::function<bool(const ArmSet&, Index, Choice*)>& choose) const;

 private:
  /// What a set views if it came as lists or tuples.
  struct Copies {
    Values features;
    std::vector<std::uint8_t> mask;
  };

  Bound bound(py::handle source);
  /// Gives rows without data if the arms are not of a form that is read here.
  Rows try_features(py::handle arms, Values& copies) const;
  std::optional<ArmSet> try_set(py::handle arms, py::handle available, Copies& copies) const;

  Rule rule_;
  std::uint64_t key_;
  Index max_arms_;
  bool unit_ball_;

  Keeper keeper_;
};

}  // namespace glbcore::bindings
