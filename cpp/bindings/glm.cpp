#include "arrays.hpp"
#include "glbcore/newton.hpp"
#include "glbcore/newton_cg.hpp"
#include "glbcore/projection.hpp"
#include "sparse_rows.hpp"

namespace glbcore::bindings {
namespace {

/// `Estimate` of the Python interface.
py::object to_python(const Estimate& estimate, Index dim) {
  const auto square = [dim](const Values& matrix) {
    const Index side = matrix.empty() ? 0 : dim;
    return to_array(matrix, {side, side});
  };
  return interface_result("Estimate", to_array(estimate.theta, {dim}), square(estimate.hessian),
                          square(estimate.factor), estimate.iterations, estimate.converged);
}

py::object fit_rows(py::handle matrix, py::handle responses, py::handle picks, py::handle link,
                    py::handle penalty, py::handle start, double tolerance, py::handle weights,
                    py::handle offsets, bool hessian) {
  const Rows rows = rows_of_either(matrix, picks);
  const Index count = extent(matrix, 0);
  const Sample sample{rows, view(responses, {count}, "responses"),
                      view_or_null(weights, {count}, "weights"),
                      view_or_null(offsets, {count}, "offsets")};
  const double* from = view_or_null(start, {rows.dim}, "start");
  const double all = try_number(penalty);
  const Ridge ridge = std::isnan(all) ? Ridge(view(penalty, {rows.dim}, "ridge")) : Ridge(all);
  const Link native = link_of(link);
  return to_python(unlocked([&] { return fit(sample, native, ridge, from, tolerance, hessian); }),
                   rows.dim);
}

py::object fit_sparse_rows(py::handle matrix, py::handle responses, py::handle link,
                           py::handle ridge, py::handle start, double tolerance, py::handle weights,
                           py::handle offsets, bool hessian, bool intercept) {
  Keeper keeper;
  const SparseRows rows = sparse_rows_of(matrix, keeper);
  const SparseSample sample{rows, intercept, view(responses, {rows.count}, "responses"),
                            view_or_null(weights, {rows.count}, "weights"),
                            view_or_null(offsets, {rows.count}, "offsets")};
  const Index dim = sample.parameters();
  const double *each = view(ridge, {dim}, "ridge"), *from = view(start, {dim}, "start");
  const Link native = link_of(link);
  return to_python(
      unlocked([&] { return fit_sparse(sample, native, each, from, tolerance, hessian); }), dim);
}

py::object loss_of_rows(py::handle matrix, py::handle responses, py::handle link, py::handle theta,
                        py::handle weights, py::handle offsets) {
  const Rows rows = rows_of_either(matrix, py::none());
  const Sample sample{rows, view(responses, {rows.count}, "responses"),
                      view_or_null(weights, {rows.count}, "weights"),
                      view_or_null(offsets, {rows.count}, "offsets")};
  const double* point = view(theta, {rows.dim}, "theta");
  const Link native = link_of(link);
  const Loss loss = unlocked([&] { return loss_around(sample, native, point); });
  return interface_result("Loss", loss.value, loss.magnitude, to_array(loss.gradient, {rows.dim}),
                          to_array(loss.hessian, {rows.dim, rows.dim}));
}

py::object project_rows(py::handle matrix, py::handle responses, py::handle link, double ridge,
                        py::handle theta, py::handle center, py::handle factor, double radius,
                        bool convex) {
  const Rows rows = rows_of(matrix);
  const Index dim = rows.dim;
  const Sample sample{rows, view(responses, {rows.count}, "responses")};
  const double* outside = view(theta, {dim}, "theta");
  const Ellipsoid region{view(center, {dim}, "center"), view(factor, {dim, dim}, "factor"), radius};
  const Link native = link_of(link);
  return to_python(
      unlocked([&] { return project(sample, native, ridge, outside, region, convex); }), dim);
}

}  // namespace

void bind_glm(py::module_& module) {
  module.def("fit", &fit_rows, py::arg(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg(),
             py::arg(), py::arg("weights") = py::none(), py::arg("offsets") = py::none(),
             py::arg("hessian") = true);
  module.def("fit_sparse", &fit_sparse_rows);
  module.def("loss_around", &loss_of_rows);

  module.def("project", &project_rows);
}

}  // namespace glbcore::bindings
