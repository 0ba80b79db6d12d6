// One Runge-Kutta step a day is accurate enough here, and spares Stan the sensitivity equations
// of an adaptive solver. Scalars spare it the allocation of a vector at every stage.
data {
  int<lower=1> days;
  vector[days] tested;
  vector[days] positive;
  real alpha;
  real advantage;
  real variant_seed;
}
transformed data {
  // Chains start near the prior means, but with an epidemic that neither grows nor shrinks.
  vector[9] start = [log(0.44), log(0.44), log(0.44), log(0.1), log(0.0012), log(0.0017),
                     log(0.022), logit(0.85), logit(0.65)]';
  vector[4] weight = [1, 2, 2, 1]' / 6;
  vector[4] reach = [0.5, 0.5, 1, 0]';
}
parameters {
  vector[9] scaled;
}
transformed parameters {
  vector[9] free = start + 0.1 * scaled;
  real beta = exp(free[1]);
  real beta_vaccinated = exp(free[2]);
  real gamma = exp(free[3]);
  real delta = exp(free[4]);
  real rho = exp(free[5]);
  real epsilon = exp(free[6]);
  real psi = exp(free[7]);
  real specificity = inv_logit(free[8]);
  real sensitivity = inv_logit(free[9]);
}
model {
  real first = rho;
  real second = variant_seed * rho;
  real recovered = epsilon;
  real vaccinated = 0;
  real susceptible = 1 - first - second - recovered - psi;

  target += sum(free[1:7]) + sum(log_inv_logit(free[8:9]) + log1m_inv_logit(free[8:9]));
  target += gamma_lpdf(beta | 40.97, 92.32) + gamma_lpdf(beta_vaccinated | 40.97, 92.32);
  target += gamma_lpdf(gamma | 21.80, 90.32) + gamma_lpdf(delta | 24.29, 232);
  target += gamma_lpdf(rho | 5.57, 4648) + gamma_lpdf(epsilon | 1.74, 1039.09);
  target += gamma_lpdf(psi | 112.5, 5035.15);
  target += beta_lpdf(specificity | 21.7, 3.83) + beta_lpdf(sensitivity | 71, 38.3);

  for (day in 1:days) {
    // The state at the start of the day (0), and at the current stage.
    real s0 = susceptible;
    real v0 = vaccinated;
    real i0 = first;
    real j0 = second;
    real r0 = recovered;
    real s = s0;
    real v = v0;
    real i = i0;
    real j = j0;
    real r = r0;
    if (tested[day] > 0) {
      real seropositive = 1 - s - v - i - j - r;
      real rate = sensitivity * seropositive + (1 - specificity) * (1 - seropositive);
      target += positive[day] * log(rate) + (tested[day] - positive[day]) * log1m(rate);
    }
    for (stage in 1:4) {
      real infectious = i + advantage * j;
      real exposed = beta * s;
      real breakthrough = beta_vaccinated * v;
      real spread = exposed + breakthrough;
      real jabs = alpha * s;
      real s_loss = jabs + exposed * infectious;
      real dv = jabs - breakthrough * infectious;
      real di = (spread - gamma) * i;
      real dj = (advantage * spread - gamma) * j;
      real dr = gamma * (i + j) - delta * r;
      susceptible = fma(-weight[stage], s_loss, susceptible);
      vaccinated = fma(weight[stage], dv, vaccinated);
      first = fma(weight[stage], di, first);
      second = fma(weight[stage], dj, second);
      recovered = fma(weight[stage], dr, recovered);
      if (stage < 4) {
        s = fma(-reach[stage], s_loss, s0);
        v = fma(reach[stage], dv, v0);
        i = fma(reach[stage], di, i0);
        j = fma(reach[stage], dj, j0);
        r = fma(reach[stage], dr, r0);
      }
    }
  }
}
