#include <cmath>

#include "glm/link_terms.hpp"
#include "platform/simd.hpp"

namespace glbcore {
namespace {

constexpr double normal_peak = 0.3989422804014327;  // 1 / sqrt(2 pi)
constexpr double root_half = 0.7071067811865476;
// The Poisson slope stops growing here, at about 1e30, so that curvature matrices stay finite.
constexpr double poisson_cap = 69.0;
// Tails stop shrinking here, at about 1e-100: subnormal products are a hundred times slower.
constexpr double least_exponent = -230.0;

struct Terms {
  Pack loss, residual, slope;
};

/// 2 atanh(s) for s in [0, 1/3], by its series. At s = e / (2 + e) that is log(1 + e).
GLBCORE_INLINE Pack twice_atanh(Pack s) {
  const Pack s2 = s * s, s4 = s2 * s2;
  Pack even = 2.0 / 29.0, odd = 2.0 / 31.0;
  GLBCORE_UNROLL
  for (int k = 25; k >= 1; k -= 4) {
    even = madd(even, s4, 2.0 / k);
    odd = madd(odd, s4, 2.0 / (k + 2));
  }
  return s * madd(odd, s2, even);
}

/// Terms of a link with mean(z) + mean(-z) = top, from its values at -|z|. Working in the nearer
/// tail keeps full relative accuracy on separable data, where the loss is almost zero.
GLBCORE_INLINE Terms mirror(Pack z, Pack y, double top, Pack b, Pack mean, Pack slope) {
  const Pack limit = if_at_most(z, 0.0, -y, top - y);
  return {madd(limit, z, b), limit + if_at_most(z, 0.0, mean, -mean), slope};
}

GLBCORE_INLINE Terms logistic(Pack z, Pack y, Pack e, double trials) {
  const Pack one = e + 1.0, two = e + 2.0, inverse = Pack(1.0) / (one * two);
  const Pack upper = two * inverse, mean = e * upper * trials;
  return mirror(z, y, trials, twice_atanh(e * one * inverse) * trials, mean, mean * upper);
}

/// Phi(-a) / phi(a) for a in [0, 21.5]. The polynomial is the Chebyshev interpolant, right to
/// 2e-17, of (a + 4) times the ratio as a function of t = (a - 4) / (a + 4).
GLBCORE_INLINE Pack mills_ratio(Pack a) {
  static constexpr double coefficients[] = {
      8.137915039171407e-09,  3.764027565190109e-08,   1.9857309526764707e-08,
      -2.069705621735464e-07, -3.7326969495547784e-07, 6.807065065447837e-07,
      2.5517997668871803e-06, -1.5797802712796744e-06, -1.4836603796294167e-05,
      1.797173377828152e-06,  8.809400237204734e-05,   -4.783482090015155e-06,
      -0.0005792690097723999, 0.000334244648283145,    0.004087855649366434,
      -0.008722295276766844,  -0.018900450859730734,   0.15139176231253715,
      -0.46754096299839115,   0.9704095548675872,      -1.5237709108199828,
      1.8932190633084853};
  const Pack inverse = Pack(1.0) / (a + 4.0), t = (a - 4.0) * inverse, t2 = t * t;
  Pack odd = coefficients[0], even = coefficients[1];
  GLBCORE_UNROLL
  for (int k = 2; k < 22; k += 2) {
    odd = madd(odd, t2, coefficients[k]);
    even = madd(even, t2, coefficients[k + 1]);
  }
  return madd(odd, t, even) * inverse;
}

GLBCORE_INLINE Terms probit(Pack z, Pack y, Pack e) {
  const Pack a = min(abs(z), std::sqrt(-2.0 * least_exponent)), density = e * normal_peak;
  const Pack mean = density * mills_ratio(a);
  return mirror(z, y, 1.0, density - a * mean, mean, density);
}

GLBCORE_INLINE Terms identity(Pack z, Pack y) { return {z * (z * 0.5 - y), z - y, 1.0}; }

GLBCORE_INLINE Terms poisson(Pack z, Pack y) {
  const Pack mean = exp(max(z, least_exponent));
  return {mean - y * z, mean - y, min(mean, std::exp(poisson_cap))};
}

}  // namespace

void loss_terms(const Link& link, Index count, const double* z, const double* y, double* loss,
                double* residual, double* slope) {
  // The exponentials get a loop of their own: two short chains overlap, and a long one does not.
  const auto exponentials = [=](auto exponent_of) {
    for (Index i = 0; i < count; i += lanes)
      store(slope + i, moderate_exp(max(exponent_of(load(z + i)), least_exponent)));
  };
  const auto each = [=](auto terms_of) {
    for (Index i = 0; i < count; i += lanes) {
      const Terms terms = terms_of(load(z + i), load(y + i), load(slope + i));
      store(loss + i, terms.loss);
      store(residual + i, terms.residual);
      store(slope + i, terms.slope);
    }
  };
  switch (link.family) {
    case Family::logistic:
      exponentials([](Pack a) { return -abs(a); });
      return each([n = link.trials](Pack a, Pack b, Pack e) { return logistic(a, b, e, n); });
    case Family::probit:
      exponentials([](Pack a) { return a * a * -0.5; });
      return each([](Pack a, Pack b, Pack e) { return probit(a, b, e); });
    case Family::identity:
      return each([](Pack a, Pack b, Pack) { return identity(a, b); });
    case Family::poisson:
      return each([](Pack a, Pack b, Pack) { return poisson(a, b); });
  }
}

double loss_at(const Link& link, double z) {
  double point[lanes] = {z}, zero[lanes] = {}, loss[lanes], unused[lanes] = {};
  loss_terms(link, 1, point, zero, loss, unused, unused);
  return loss[0];
}

double Link::mean(double z) const {
  switch (family) {
    case Family::logistic:
      return trials / (1.0 + std::exp(-z));
    case Family::probit:
      return 0.5 * std::erfc(-z * root_half);
    case Family::poisson:
      return std::exp(std::min(z, poisson_cap));
    default:
      return z;
  }
}

double Link::slope(double z) const {
  switch (family) {
    case Family::logistic: {
      const double e = std::exp(std::max(-std::abs(z), least_exponent));
      return trials * e / ((1.0 + e) * (1.0 + e));
    }
    case Family::probit:
      return normal_peak * std::exp(std::max(-0.5 * z * z, least_exponent));
    case Family::poisson:
      return std::exp(std::clamp(z, least_exponent, poisson_cap));
    default:
      return 1.0;
  }
}

Bend bend(const Link& link, double z) {
  const double slope = link.slope(z);
  switch (link.family) {
    case Family::logistic: {
      const double unit = slope / link.trials;  // (1 - 2 mean)^2 = 1 - 4 unit
      const double tilt = std::copysign(std::sqrt(std::max(1.0 - 4.0 * unit, 0.0)), -z);
      return {slope * (std::abs(z) < 1e-4 ? -0.5 * z : tilt), slope * (1.0 - 6.0 * unit)};
    }
    case Family::probit:
      return {-z * slope, (z * z - 1.0) * slope};
    case Family::poisson:
      return {slope, slope};
    default:
      return {0.0, 0.0};
  }
}

}  // namespace glbcore
