"""A first look at prevmeta on two published reviews."""

import numpy as np
import pandas as pd

import prevmeta

print("1. Does BCG vaccine prevent tuberculosis? Thirteen trials (Colditz et al. 1994).\n")
bcg = prevmeta.effect_sizes(
    "log_rr",
    prevmeta.datasets.load_bcg(),
    events="treated_events",
    total="treated_total",
    control_events="control_events",
    control_total="control_total",
)
pooled = prevmeta.MetaAnalysis("effect", variance="variance", measure="log_rr", data=bcg).fit("dl")
print(pooled.summary())

print("\n\n2. The trials disagree. Does their distance from the equator explain it?\n")
model = prevmeta.MetaAnalysis.from_formula("effect ~ latitude", bcg, variance="variance", measure="log_rr")
print(model.fit("dl").summary())

print("\n\n3. How common is smell loss in COVID-19? Thirty-five studies (Hannum et al. 2020).")
print("   Some tested patients with odours and some asked them. First, take every result as true.\n")
smell = prevmeta.datasets.load_hannum()
apparent = prevmeta.PrevalenceMeta.from_formula("positives ~ assessment", smell, total="total", labels="study").fit()
print(apparent.summary(scale=100))

print("\n\n4. Now correct for test error. These accuracies are ASSUMED, to show the method, and")
print("   do not come from the review: odour tests are perfect, and self-report has")
print("   sensitivity 0.90 and specificity 0.97.\n")
asked = smell["assessment"] == "subjective"
corrected = prevmeta.PrevalenceMeta.from_formula(
    "positives ~ assessment",
    smell,
    total="total",
    sensitivity=np.where(asked, 0.90, 1.0),
    specificity=np.where(asked, 0.97, 1.0),
    labels="study",
).fit()
print(corrected.summary(scale=100))

print("\n\n5. Prevalence in the median study, without and with that assumed correction.\n")
kinds = pd.DataFrame({"assessment": ["objective", "subjective"]}).set_index("assessment", drop=False)
both = pd.DataFrame({"apparent": apparent.predict(kinds), "corrected": corrected.predict(kinds)})
print(both.to_string(float_format="{:.1%}".format))
