// The link functions. Each is one struct, and `with_family` chooses among them.
//
// A struct has `mean`, `slope` and `bend`: the mean function and its first three derivatives. Fits
// use `terms(z, y, e)`, which gives the loss b(z) - yz and its two derivatives for a pack of rows,
// where b' = mean and e = `exponential(z)`.
#include <cmath>
#include <stdexcept>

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

GLBCORE_INLINE Pack tail(Pack exponent) { return moderate_exp(max(exponent, least_exponent)); }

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

struct Logistic {
  double trials;

  double mean(double z) const { return trials / (1.0 + std::exp(-z)); }
  double slope(double z) const {
    const double e = std::exp(std::max(-std::abs(z), least_exponent));
    return trials * e / ((1.0 + e) * (1.0 + e));
  }
  Bend bend(double z) const {
    const double first = slope(z), unit = first / trials;  // (1 - 2 mean)^2 = 1 - 4 unit
    const double tilt = std::copysign(std::sqrt(std::max(1.0 - 4.0 * unit, 0.0)), -z);
    return {first * (std::abs(z) < 1e-4 ? -0.5 * z : tilt), first * (1.0 - 6.0 * unit)};
  }
  GLBCORE_INLINE Pack exponential(Pack z) const { return tail(-abs(z)); }
  GLBCORE_INLINE Terms terms(Pack z, Pack y, Pack e) const {
    const Pack one = e + 1.0, two = e + 2.0, inverse = Pack(1.0) / (one * two);
    const Pack upper = two * inverse, lower = e * upper * trials;
    return mirror(z, y, trials, twice_atanh(e * one * inverse) * trials, lower, lower * upper);
  }
};

struct Probit {
  double mean(double z) const { return 0.5 * std::erfc(-z * root_half); }
  double slope(double z) const {
    return normal_peak * std::exp(std::max(-0.5 * z * z, least_exponent));
  }
  Bend bend(double z) const { return {-z * slope(z), (z * z - 1.0) * slope(z)}; }
  GLBCORE_INLINE Pack exponential(Pack z) const { return tail(z * z * -0.5); }
  GLBCORE_INLINE Terms terms(Pack z, Pack y, Pack e) const {
    const Pack a = min(abs(z), std::sqrt(-2.0 * least_exponent)), density = e * normal_peak;
    const Pack lower = density * mills_ratio(a);
    return mirror(z, y, 1.0, density - a * lower, lower, density);
  }
};

struct Identity {
  double mean(double z) const { return z; }
  double slope(double) const { return 1.0; }
  Bend bend(double) const { return {0.0, 0.0}; }
  GLBCORE_INLINE Pack exponential(Pack) const { return 0.0; }
  GLBCORE_INLINE Terms terms(Pack z, Pack y, Pack) const { return {z * (z * 0.5 - y), z - y, 1.0}; }
};

struct Poisson {
  double mean(double z) const { return std::exp(std::min(z, poisson_cap)); }
  double slope(double z) const { return mean(std::max(z, least_exponent)); }
  Bend bend(double z) const { return {slope(z), slope(z)}; }
  GLBCORE_INLINE Pack exponential(Pack z) const { return exp(max(z, least_exponent)); }
  GLBCORE_INLINE Terms terms(Pack z, Pack y, Pack e) const {
    return {e - y * z, e - y, min(e, std::exp(poisson_cap))};
  }
};

template <typename Use>
auto with_family(const Link& link, Use use) {
  switch (link.family) {
    case Family::logistic:
      return use(Logistic{link.trials});
    case Family::probit:
      return use(Probit{});
    case Family::identity:
      return use(Identity{});
    case Family::poisson:
      return use(Poisson{});
    case Family::count:
      break;
  }
  throw std::invalid_argument("native core: invalid link");
}

}  // namespace

double Link::mean(double z) const {
  return with_family(*this, [z](auto f) { return f.mean(z); });
}

double Link::slope(double z) const {
  return with_family(*this, [z](auto f) { return f.slope(z); });
}

Bend bend(const Link& link, double z) {
  return with_family(link, [z](auto f) { return f.bend(z); });
}

void loss_terms(const Link& link, Index count, const double* z, const double* y, double* loss,
                double* residual, double* slope) {
  with_family(link, [=](auto f) {
    // The exponentials get a loop of their own: two short chains overlap, and a long one does not.
    for (Index i = 0; i < count; i += lanes) store(slope + i, f.exponential(load(z + i)));
    for (Index i = 0; i < count; i += lanes) {
      const Terms terms = f.terms(load(z + i), load(y + i), load(slope + i));
      store(loss + i, terms.loss);
      store(residual + i, terms.residual);
      store(slope + i, terms.slope);
    }
  });
}

double loss_at(const Link& link, double z) {
  double point[lanes] = {z}, zero[lanes] = {}, loss[lanes], unused[lanes] = {};
  loss_terms(link, 1, point, zero, loss, unused, unused);
  return loss[0];
}

}  // namespace glbcore
