#include "arrays.hpp"
#include "fast_method.hpp"
#include "glbcore/curvature.hpp"
#include "glbcore/logdet.hpp"
#include "glbcore/quadratic_form.hpp"
#include "glbcore/sherman_morrison.hpp"
#include "sparse_rows.hpp"

namespace glbcore::bindings {
namespace {

constexpr double max_weight = 1e30;  // `MAX_WEIGHT` on the Python side.

/// A matrix and its factor, both owned by the caller. Hot calls decline bad input without raising.
class Gram {
 public:
  Gram(py::object matrix, py::object factor)
      : matrix_array_(std::move(matrix)),
        factor_array_(std::move(factor)),
        dim_(rows_of(matrix_array_).dim),
        matrix_(view<double>(matrix_array_, {dim_, dim_}, "matrix")),
        factor_(view<double>(factor_array_, {dim_, dim_}, "factor")),
        scratch_(static_cast<std::size_t>(sherman_morrison_scratch(dim_))) {}

  py::object add(py::handle vector, py::handle number) {
    const double* x = try_view<const double>(vector, {dim_});
    const double weight = try_number(number);
    if (!x || !(weight >= 0.0 && weight <= max_weight) ||
        !all_within(x, dim_, -max_feature, max_feature)) {
      return declined();
    }
    update_matrix(matrix_, dim_, x, weight);
    sherman_morrison(factor_, dim_, x, weight, scratch_.data());
    return recorded();
  }

  py::object add_rows(py::handle matrix, py::handle numbers) {
    const Rows rows = try_rows(matrix, any, dim_);
    if (rows.dim == 0) return declined();
    const Index count = rows.count;
    const double* weights = try_view<const double>(numbers, {count});
    if (!weights && !numbers.is_none()) return declined();
    const bool valid = unlocked([&] {
      return (!weights || all_within(weights, count, 0.0, max_weight)) &&
             glbcore::add_rows(matrix_, factor_, {rows, weights});
    });
    return valid ? recorded() : declined();
  }

  py::object norms(py::handle arms) const {
    const Rows rows = try_rows(arms, any, dim_);
    if (rows.count == 0) return declined();
    py::array_t<double> result(rows.count);
    const auto work = [&, out = result.mutable_data()] {
      return norms_if_in_range(factor_, rows, out);
    };
    const bool valid = rows.count * dim_ * dim_ < 100000 ? work() : unlocked(work);
    return valid ? py::object(result) : declined();
  }

  py::object solve(py::handle vector) const {
    const double* b = try_view<const double>(vector, {dim_});
    if (!b || !all_within(b, dim_, -max_feature, max_feature)) return declined();
    py::array_t<double> result(dim_);
    glbcore::solve(factor_, dim_, b, result.mutable_data());
    return result;
  }

  py::object logdet() const { return py::float_(log_det(factor_, dim_)); }

 private:
  py::object matrix_array_, factor_array_;
  Index dim_;
  double *matrix_, *factor_;
  Values scratch_;
};

}  // namespace

void bind_linalg(py::module_& module) {
  auto gram = def_class<Gram, py::object, py::object>(module, "Gram", "BoundGram");
  def_fast<&Gram::add_rows, 2>(gram, "add_rows");
  def_fast<&Gram::add, 2>(gram, "add");
  def_fast<&Gram::norms, 1>(gram, "norms");
  def_fast<&Gram::solve, 1>(gram, "solve");
  def_fast<&Gram::logdet, 0>(gram, "logdet");

  module.def("all_within", [](py::handle values, double low, double high) {
    if (const float* singles = try_view<const float>(values, {any}))
      return all_within(singles, extent(values, 0), low, high);
    const double* data = view(values, {any}, "values");
    return all_within(data, extent(values, 0), low, high);
  });

  module.def("curvature_factor", [](py::handle matrix, py::handle picks, py::handle theta,
                                    py::handle link, double ridge) {
    const auto factor_of = [&](const auto& rows) {
      const double* point = view(theta, {rows.dim}, "theta");
      const Link native = link_of(link);
      return to_array(unlocked([&] { return curvature_factor(rows, point, native, ridge); }),
                      {rows.dim, rows.dim});
    };
    Keeper keeper;
    return is_sparse(matrix) && picks.is_none() ? factor_of(sparse_rows_of(matrix, keeper))
                                                : factor_of(rows_of(matrix, picks));
  });
}

}  // namespace glbcore::bindings
