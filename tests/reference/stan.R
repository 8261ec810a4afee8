# Freezes long runs of prevalence.stan in stan.json. Run from this folder: Rscript stan.R (about half an hour)
suppressMessages({library(rstan); library(jsonlite)})
model <- stan_model("prevalence.stan", boost_lib = "/usr/include")

bendavid <- read.csv("../../datasets/bendavid.csv")
panels <- bendavid[bendavid$status != "unknown", c("status", "positives", "total")]
surveys <- function(positives, total) data.frame(status = "unknown", positives = positives, total = total)
perfect <- data.frame(status = rep(c("positive", "negative"), each = 2), positives = c(85, 37, 0, 0),
                      total = c(85, 37, 371, 1000))
set.seed(1)
sizes <- sample(500:4000, 12)

# Only the first case is real. The others' surveys are made up or simulated.
cases <- list(
  bendavid = list(0.3, rbind(panels, surveys(50, 3330))),
  three_surveys = list(1, rbind(panels, surveys(c(50, 30, 12), c(3330, 1500, 1000)))),
  dozen = list(0.5, rbind(panels, surveys(rbinom(12, sizes, 0.015 * exp(rnorm(12, 0, 0.2))), sizes))),
  dozen_common = list(2, rbind(panels, surveys(rbinom(12, sizes, 0.2), sizes))),
  million_among_three = list(0.01, rbind(panels, surveys(c(15000, 30, 12), c(1e6, 1500, 1000)))),
  two_millions = list(0.01, rbind(panels, surveys(c(15000, 15400), c(1e6, 1e6)))),
  surveys_disagree = list(0.01, rbind(panels, surveys(c(150, 900), c(20000, 20000)))),
  no_positives = list(0.3, rbind(panels, surveys(c(0, 0), c(3330, 1000)))),
  perfect_panels = list(0.3, rbind(perfect, surveys(c(50, 30), c(3330, 1500)))),
  single_sites = list(0.3, rbind(panels[c(1, 4), ], surveys(c(50, 30), c(3330, 1500))))
)
parameters <- c("prevalence", "mu_sensitivity", "mu_specificity", "sigma_sensitivity", "sigma_specificity")
levels <- c(0.025, 0.25, 0.5, 0.75, 0.975)

describe <- function(chains) {
  list(mean = mean(chains), sd = sd(chains), quantiles = unname(quantile(chains, levels)),
       ess = min(ess_bulk(chains), ess_tail(chains)))
}

one_case <- function(case) {
  rows <- split(case[[2]], case[[2]]$status)
  data <- list(n_infected = nrow(rows$positive), n_healthy = nrow(rows$negative), n_surveys = nrow(rows$unknown),
               infected_correct = as.array(rows$positive$positives), infected_total = as.array(rows$positive$total),
               healthy_correct = as.array(rows$negative$total - rows$negative$positives),
               healthy_total = as.array(rows$negative$total), survey_positives = as.array(rows$unknown$positives),
               survey_total = as.array(rows$unknown$total), sigma_scale = case[[1]])
  start <- function() list(prevalence = 0.05, mu_sensitivity = 1.5, mu_specificity = 5)
  fit <- sampling(model, data, chains = 4, cores = 2, warmup = 2000, iter = 52000, seed = 1, refresh = 0, init = start,
                  control = list(adapt_delta = 0.99, max_treedepth = 12))
  draws <- as.array(fit)
  each <- function(name, count) lapply(seq_len(count), function(i) describe(draws[, , sprintf("%s[%d]", name, i)]))
  new_site <- function(side) {
    mu <- draws[, , paste0("mu_", side)]
    plogis(mu + draws[, , paste0("sigma_", side)] * rnorm(length(mu)))
  }
  new <- list(sensitivity = new_site("sensitivity"), specificity = new_site("specificity"))
  rate <- function(se, sp) draws[, , "prevalence"] * se + (1 - draws[, , "prevalence"]) * (1 - sp)
  first <- list(sensitivity = draws[, , sprintf("sensitivity[%d]", data$n_infected + 1)],
                specificity = draws[, , sprintf("specificity[%d]", data$n_healthy + 1)])
  # The chance of at most 0, 1, ... positives among 100 people.
  at_most <- function(rates) sapply(0:100, function(count) mean(pbinom(count, 100, rates)))
  list(scale = case[[1]], data = as.list(case[[2]]), divergent = get_num_divergent(fit),
       parameters = sapply(parameters, function(name) describe(draws[, , name]), simplify = FALSE),
       correlation = unname(cor(sapply(parameters, function(name) c(draws[, , name])), method = "spearman")),
       sensitivity = each("sensitivity", data$n_infected + data$n_surveys),
       specificity = each("specificity", data$n_healthy + data$n_surveys),
       predictive = list(first_positive = at_most(draws[, , "sensitivity[1]"]),
                         first_negative = at_most(1 - draws[, , "specificity[1]"]),
                         first_unknown = at_most(rate(first$sensitivity, first$specificity)),
                         new_positive = at_most(new$sensitivity), new_negative = at_most(1 - new$specificity),
                         new_unknown = at_most(rate(new$sensitivity, new$specificity))))
}

write_json(list(stan = stan_version(), levels = levels, cases = lapply(cases, one_case)), "stan.json",
           auto_unbox = TRUE, digits = I(7))
