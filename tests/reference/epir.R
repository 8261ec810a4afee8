# Freezes epiR's corrected intervals and sample sizes in epir.json. Run from this folder: Rscript epir.R
suppressMessages({library(epiR); library(jsonlite)})

surveys <- expand.grid(share = c(0, 0.02, 0.07, 0.16, 0.5, 0.83, 1), total = c(12, 100, 773, 3330), test = 1:3)
surveys <- with(surveys, data.frame(positives = round(share * total), total = total,
                                    sensitivity = c(1, 0.9, 0.83)[test], specificity = c(1, 0.8, 0.995)[test]))
one_method <- function(method) {
  rows <- lapply(seq_len(nrow(surveys)), function(i) with(surveys[i, ], suppressWarnings(
    epi.prev(pos = positives, tested = total, se = sensitivity, sp = specificity, method = method, units = 1)$tp)))
  as.list(do.call(rbind, rows))
}

plans <- expand.grid(prevalence = c(0.05, 0.2, 0.6), margin = c(0.005, 0.03), sensitivity = c(1, 0.8),
                     specificity = c(1, 0.95), level = c(0.95, 0.9))
plans$size <- sapply(seq_len(nrow(plans)), function(i) with(plans[i, ], epi.sssimpleestb(
  N = NA, Py = prevalence, epsilon = margin, error = "absolute", se = sensitivity, sp = specificity,
  conf.level = level)))

write_json(list(version = as.character(packageVersion("epiR")), surveys = as.list(surveys), plans = as.list(plans),
                wilson = one_method("wilson"), exact = one_method("c-p"), blaker = one_method("blaker")),
           "epir.json", auto_unbox = TRUE, digits = NA)
