"""What a name suggests. Each pattern matches whole words of it."""

import re

PERSON = (
    r"(person|patient|pat|pt|subject|subj|participant|individual|member|sample|study|record) ?"
    r"(id|key|no|num|number|nbr)$|^(patient|person|subject|participant)$|mrn|eid|iid|pid|seqn"
)
RECORD = r"^(record ?)?id$"  # a table's own numbering often has such a name
NOT_A_PERSON = (
    r"row|rownum|index|unnamed|line|event|visit|encounter|enc|admission|hadm|claim|order|"
    r"occurrence|exposure|measurement|observation|concept|provider|site|location|code"
)
IDENTIFIER = r"(id|uuid|ssn|key)$|name|surname|address|phone|email|zip|zipcode|postcode|psu"
FAMILY = r"^(fid|family|household|pedigree)$|(family|fam|household|pedigree) ?id"
DATE = r"date|datetime|timestamp|dob|dt|(month|day) of birth"
LABEL = r"^y|label|labels|outcome|case|gold|phenotype|pheno|adjudicated|chart|truth"
DISEASE = (
    r"t[12]dm?|dm2?|diabetes|diabetic|cad|chd|ckd|copd|asthma|cancer|stroke|hypertension|htn|"
    r"depression|dementia|death|disease|diagnosis|status|verdict|(final|confirmed) \w+"
)
WHO_REVIEWED = r"reviewer|reviewed by|annotator|abstractor|adjudicator"
REVIEWER = rf"{WHO_REVIEWED}|comments?|^notes?$"
REVIEW = rf"{REVIEWER}|review\w*|redcap|complete$|sampled|selected"
SURVEY = r"(sampling|sample|survey|mec|design) (weight|wt)|ipw|stratum|strata"
CHANCE = (
    r"(review|sampling|selection|inclusion|draw) (prob\w*|chance|fraction)|^chance$|"
    r"(p|pr|prob\w*|chance) (of )?(review\w*|sampl\w+|select\w+|inclusion)"
)
STRATA = r"(review|sampling|sample) (stratum|strata|group|arm)"
ANCESTRY = r"ancestry|(super ?)?pop|(super ?)?population|race\w*"
ETHNICITY = r"ethnic\w*|ancestral"
GROUP = r"site|group|cohort|cent(er|re)|hospital|region|country|biobank"
POPULATIONS = (
    r"afr|eur|eas|sas|amr|csa|mid|black|white|asian|hispanic|latino|african|european|caucasian|"
    r"^target$|^source$"
)
NO_POPULATION = r"other|unknown|missing|declined|refused|mixed|multi\w*|none|^0$"
REFERENCE = r"eur|white|european|caucasian|^source$"  # what most studies borrow from
INHERITED = (
    r"family|familial|fam|fhx?|famhx|parent\w*|mother|father|[mp]aternal|sibling\w*|prs|pgs|grs|"
    r"polygenic|pc ?\d+|rs\d+|carrier|apoe\w*|brca\w*|hla|alleles?|genotype"
)
PREDICTOR = (
    rf"^x|{INHERITED}|age|sex|gender|female|male|bmi|height|weight|waist|obes\w+|[sd]bp|systolic|"
    r"diastolic|[hl]dl|cholesterol|smok\w+|tobacco|cigarettes|pack|alcohol|drinks|exercise|"
    r"education|income|deprivation|insur\w+|payer|marital|occupation|children|parity|comorbid\w+|charlson"
)
AGE = r"age\w*|year of birth|birth ?year|yob"
EARLIER = r"baseline|enrol\w+|prior|previous|before|history|hx"
SINCE_ONSET = (
    r"onset|duration|(since|at|of|to|first) (dx|diagnos\w+)|diagnosis age|"
    r"died|dead|death|deceased|vital status|relaps\w+|recurre\w+|follow ?up"
)
CATEGORY = (
    rf"^({GROUP}|batch|array|chip|clinic|insurance|marital|occupation)( code| status| type)?$|code$"
)
UNKNOWN = (
    r"unk|unknown|missing|refused|declined|not (known|recorded|done|available|measured|reported)|"
    r"prefer not to (say|answer)|do not know|don t know"
)
DIAGNOSIS = r"anchor|dxs?|icd\w*|phecodes?"
_CODED = r"diag|diagnos\w+|codes?|coded|billing|billed|problem list|told|self report\w*|[e-n]\d\d"
_VISITS = r"visits?|encounters?|enc|utili[sz]ation|util|contacts|appointments|appts|^s care"
_CHARTED = r"notes|note count|claims|events|records|admissions|stays|consultations|facts?|care"
CARE = r"labs?|rx|cpt|meds?|medications?|drugs?|prescri\w+|dispens\w+|refills|procedures?|nlp|cui"
SURROGATE = rf"^s|surrogate|{DIAGNOSIS}|{_VISITS}|{CARE}|mentions?"
OF_DIABETES = r"(hb)?a1c|glucose|insulin|metformin"
RECORDS = (
    r"diag|diagnos\w+|codes|code count|coded|billing|billed|problem list|told|self report\w*|"
    r"orders?|tests|treat\w+|therapy|referrals?|stay|hospitali[sz]\w+|in hospital|"
    rf"{_CHARTED}"
)
# Only to tell that two names are of one disease, or of two. Any other is known by its spelling.
_DISEASES = (
    r"t2dm?|dm2?|niddm|diabetes|diabetic|e11\w*",
    r"t1dm?|dm1|e10\w*",
    r"htn|hypertension|hypertensive|i10",
    r"cad|chd|ihd|coronary|mi|heart attack|i2[15]\w*",
    r"hf|chf|heart failure|i50\w*",
    r"af|afib|atrial fibrillation|i48\w*",
    r"stroke|cva|i63\w*",
    r"ckd|kidney|renal|n18\w*",
    r"asthma|j45\w*",
    r"copd|j44\w*",
    r"ra|rheumatoid|m0[56]\w*",
    r"depression|mdd|f3[23]\w*",
    r"dementia|alzheimer\w*|g30\w*",
    r"cancer|carcinoma|tumou?r",
)
_COUNTED = r"n|num|number|of|count|counts|cnt|days|flag|has|had|any|ever|ehr|emr|main|s|9|10|cm"
CODE = r"codes?|icd\w*|dx|diag\w*|drug|medication|med|loinc|ndc|cpt|snomed|rxnorm|concept|test"
ABOUT_A_CODE = r"type|class|status|route|dose|unit|priority|rank|(exposure|occurrence|order) id"
VOCABULARY = (
    r"vocab\w*|system|terminology|code type|(icd|dx|dgns|code) (version|vrsn|ver|ind\w*|flag|type)"
)
WITHDRAWN = r"withdr\w+|exclu\w+|opt(ed)? ?outs?"
_COMMON_WORDS = (
    rf"{LABEL}|{_COUNTED}|the|status|final|type|review\w*|diagnos\w+|disease|verdict|true|"
    r"confirmed|standard|result"
)


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=^[a-z])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W_]+", spaced.casefold())


def says(name: str, pattern: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", " ".join(words(name))))


def of_a_diagnosis(name: str) -> bool:
    """Whether it is named like a record of some disease's diagnosis."""
    if says(name, "anchor"):
        return not says(name, "^x|age|year")
    other = f"{PREDICTOR}|{DATE}|{SINCE_ONSET}|{_VISITS}|{CARE}|{GROUP}|{IDENTIFIER}|total|all|year"
    return says(name, f"{DIAGNOSIS}|{_CODED}") and not says(name, f"{other}|{ANCESTRY}|distinct")


def of_utilization(name: str, is_common: bool) -> bool:
    """A count of codes or of notes measures it only if nearly everyone has some."""
    if _diseases(name):
        return False
    of_records = says(name, f"{_CHARTED}|codes?|dxs?|diagnoses|icd")
    return says(name, _VISITS) or (of_records and (is_common or says(name, "total|all")))


def of_one_disease(name: str, label: str) -> bool:
    stems = tuple(word[:6] for word in disease_words(label).split() if len(word) > 2)
    shares_a_stem = any(word.startswith(stems) for word in words(name))
    return shares_a_stem or bool(_diseases(name) & _diseases(label))


def of_other_diseases(name: str, label: str) -> bool:
    return bool(_diseases(name) and _diseases(label)) and not of_one_disease(name, label)


def is_plainly_of(name: str, label: str) -> bool:
    """Whether it names the label's disease and no more: t2d_dx, but not t2d_eye_dx or t2d_rx."""
    rest = disease_words(name).split()
    return bool(rest) and all(of_one_disease(word, label) for word in rest)


def disease_words(name: str) -> str:
    """Without the words that any label or diagnosis may have."""
    common = rf"{_COMMON_WORDS}|{DIAGNOSIS}|diag|codes?|coded|billing|billed|told"
    return " ".join(word for word in words(name) if not re.fullmatch(common, word))


def _diseases(name: str) -> set[str]:
    return {pattern for pattern in _DISEASES if says(name, pattern)}


def id_likeness(name: str) -> int:
    """From 3, for a person's ID by name, down to -1 for the number of a row or of an event."""
    if says(name, PERSON):
        return 3
    if words(name) == ["id"]:
        return 2
    if says(name, NOT_A_PERSON) or says(name, FAMILY):
        return -1
    return int(says(name, "id$"))
