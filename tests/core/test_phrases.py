from undercount.core.phrases import listed


def test_names_with_commas_stay_apart():
    assert listed(["Ohio", "Utah", "Iowa"], most=2) == "Ohio, Utah and 1 more"
    assert listed(["Cook, IL", "Utah"]) == "Cook, IL; Utah"
