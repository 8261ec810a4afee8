// The hierarchical model of test accuracy, written for prevmeta's checks. Each side's sites come first,
// then the surveys. Counts are of correct results for panels, and of positive results for surveys.
data {
  int n_infected;
  int n_healthy;
  int n_surveys;
  int infected_correct[n_infected];
  int infected_total[n_infected];
  int healthy_correct[n_healthy];
  int healthy_total[n_healthy];
  int survey_positives[n_surveys];
  int survey_total[n_surveys];
  real sigma_scale;
}
parameters {
  real<lower=0, upper=1> prevalence;
  real mu_sensitivity;
  real mu_specificity;
  real<lower=0> sigma_sensitivity;
  real<lower=0> sigma_specificity;
  vector[n_infected + n_surveys] z_sensitivity;
  vector[n_healthy + n_surveys] z_specificity;
}
transformed parameters {
  vector[n_infected + n_surveys] sensitivity = inv_logit(mu_sensitivity + sigma_sensitivity * z_sensitivity);
  vector[n_healthy + n_surveys] specificity = inv_logit(mu_specificity + sigma_specificity * z_specificity);
}
model {
  [mu_sensitivity, mu_specificity] ~ normal(4, 2);
  [sigma_sensitivity, sigma_specificity] ~ normal(0, sigma_scale);
  append_row(z_sensitivity, z_specificity) ~ std_normal();
  infected_correct ~ binomial(infected_total, head(sensitivity, n_infected));
  healthy_correct ~ binomial(healthy_total, head(specificity, n_healthy));
  survey_positives ~ binomial(survey_total, prevalence * tail(sensitivity, n_surveys)
                                            + (1 - prevalence) * (1 - tail(specificity, n_surveys)));
}
