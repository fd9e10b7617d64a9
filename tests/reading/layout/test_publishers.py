"""Publishers' headers, over made-up rows; then the real files."""

import pandas as pd
import pytest
from reading.streams import said, spans, values

from undercount import read
from undercount.reading.overview import repair_all

JHU = "UID,FIPS,Admin2,Province_State,Combined_Key"
GLOBAL = (
    "Province/State,Country/Region,Lat,Long,3/1/21,3/2/21 / North,Utopia,1,1,4,9 / "
    "South,Utopia,1,1,1,2"
)
LAYOUTS = {
    "jhu": (f"{JHU},3/1/21,3/2/21 / 1,1001.0,A,Alabama,A US,4,9", "01001", "cases"),
    "jhu deaths": (f"{JHU},Population,3/1/21,3/2/21 / 1,,B,Ohio,B US,70,4,9", "B, Ohio", "deaths"),
    "jhu global deaths": (GLOBAL, "North, Utopia", "deaths"),
    "usafacts confirmed": (
        "countyFIPS,County Name,State,StateFIPS,2021-03-01,2021-03-02 / 1001,A,AL,1,4,9",
        "01001",
        "cases",
    ),
    "nyt": (
        "date,state,fips,cases,deaths / 2021-03-01,Ohio,39,4,0 / 2021-03-02,Ohio,39,9,0",
        "Ohio",
        "cases",
    ),
    "nyt counties": (
        "date,county,state,fips,cases,deaths / 2021-03-01,A,Ohio,39001,4,0 / "
        "2021-03-02,A,Ohio,39001,9,0",
        "39001",
        "cases",
    ),
    "tracking": (
        "date,state,positive,positiveIncrease,totalTestResults / 20210302,OH,2,1,9 / "
        "20210301,OH,1,1,4",
        "OH",
        "tests",
    ),
    "cdc": (
        "submission_date,state,tot_cases,tot_death / 03/01/2021,OH,4,0 / 03/02/2021,OH,9,0",
        "OH",
        "cases",
    ),
    "celr": (
        "state,overall_outcome,date,new_results_reported / OH,Positive,2021/03/01,1 / "
        "OH,Negative,2021/03/01,3 / "
        "OH,Inconclusive,2021/03/01,7 / OH,Negative,2021/03/02,5",
        "OH",
        "tests",
    ),
    "oxcgrt": (
        "CountryName,CountryCode,RegionCode,Jurisdiction,Date,C1_Flag,ConfirmedCases / "
        "U,USA,US_OH,STATE_TOTAL,20210301,1,4 / "
        "U,USA,US_OH,STATE_WIDE,20210301,0,4 / U,USA,US_OH,STATE_TOTAL,20210302,1,9",
        "OH",
        "cases",
    ),
    "ecdc": (
        "dateRep,cases,deaths,countriesAndTerritories,geoId / 02/03/2021,5,0,Namibia,NA / "
        "01/03/2021,4,0,Namibia,NA",
        "NA",
        "cases",
    ),
    "owid": (
        "iso_code,location,date,total_cases,new_cases,new_cases_smoothed,total_tests / "
        "NAM,Namibia,2021-03-01,1,1,0.1,4 / "
        "NAM,Namibia,2021-03-02,2,1,0.2,9",
        "Namibia",
        "tests",
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_known_with_no_options(write, name):
    content, region, role = LAYOUTS[name]
    data = read(write(content, f"{name}.csv"))[region]
    assert (values(data, role), spans(data, role)) == ([4, 5], ["03-01..03-01", "03-02..03-02"])


@pytest.mark.parametrize(
    ("content", "role", "week"),
    [
        (
            "date,location,location_name,value,weekly_rate / 2021-03-06,06,California,4,0.1 / "
            "2021-03-13,06,California,5,0.1",
            "admissions",
            "03-07..03-13",
        ),
        (
            "country,indicator,weekly_count,year_week / Malta,cases,4,2021-10 / "
            "Malta,deaths,1,2021-10",
            "deaths",
            "03-08..03-14",
        ),
        (
            "year_week,cases_weekly,deaths_weekly,countriesAndTerritories / 2021-10,4,1,Malta",
            "cases",
            "03-08..03-14",
        ),
    ],
)
def test_weekly_publishers(one, content, role, week):
    assert spans(one(content), role)[-1] == week


def test_cases_are_not_assumed_where_headers_could_be_deaths(one, refused):
    assert "--wide deaths" in refused(GLOBAL)
    assert values(one(GLOBAL, wide="cases", columns={"region": "country"}, sum_rows=True)) == [5, 6]


def test_cdc_serosurveys_and_their_no_estimate_codes(write):
    surveys = write(
        "Site,Date Range of Specimen Collection,Catchment population,n [Cumulative Prevalence],"
        'Rate (%) [Cumulative Prevalence] / OH,"Dec 28 -  Jan 3, 2021",900,200,0.5 / '
        'OH,"Jan 4 - Jan 8, 2021",900,20,777 / OH,"Jan 4 - Jan 9, 2021",900,,666',
        "sero.csv",
    )
    counts = pd.DataFrame(
        {"state": "Ohio", "date": pd.date_range("2020-12-20", periods=30), "cases": 1}
    )
    data = read(counts, serosurveys=surveys)["Ohio"]
    assert data.surveys[["date", "positive"]].to_numpy().tolist() == [
        [pd.Timestamp("2020-12-31"), 1]
    ]
    assert data.population == 900


AGENCY = {
    "italy_dpc_national.csv": ({}, "cases", {"ITA": 26_661_679}),
    "germany_rki_influenza_weekly.tsv": (
        {"where": {"Altersgruppe": "00+"}, "end": "2025-06-29"},
        "cases",
        {"Deutschland": 1_120_588, None: 2 * 1_120_588},
    ),
    "france_spf_icu_admissions_regions.csv": (
        {"columns": {"admissions": "incid_rea"}},
        "admissions",
        {None: 158_009, "Ile-de-France": 39_442, "NA": 0},
    ),
    "uk_dashboard_cases.csv": (
        {"where": {"Area type": ["nation", "region", "utla"]}},
        "cases",
        {
            "England": 3_759_280,
            "London": 706_856,
            "Herefordshire, County of": 6804,
            "Rutland": 1591,
        },
    ),
    "ecdc_worldwide_2020-04-02.csv": (
        {},
        "cases",
        {None: 928_437, "Italy": 110_574, "China": 82_395},
    ),
    "us_nhsn_flu_admissions_weekly.csv": (
        {"end": "2025-06-28"},
        "admissions",
        {"US": 1_097_224, "06": 87_053, None: 2_194_053},
    ),
}


@pytest.mark.parametrize("name", AGENCY)
def test_agency_files_give_their_totals(shared, name):
    options, role, expected = AGENCY[name]
    regions = repair_all(read(shared / "field/data/agency" / name, **options))
    totals = {region.history.region: region.total(role) for region in regions}
    totals[None] = sum(totals.values())
    assert {region: totals[region] for region in expected} == expected


def test_italys_running_totals(shared):
    path = shared / "field/data/agency/italy_dpc_national.csv"
    italy = read(path, columns={"cases": "totale_casi"}, cumulative="cases")["ITA"]
    assert italy.daily("cases").sum() == 26_964_654
    assert italy.daily("tests").sum() == 284_349_697 and italy.daily("tests").max() < 2e6
    assert "-27,368,510 on 2024-11-05" in said(italy, "correction")


def test_jhu_counties_agree_with_an_independent_running_maximum(shared):
    folder = shared / "covidestim/data"
    files = [folder / f"raw/time_series_covid19_{kind}_US.csv" for kind in ("confirmed", "deaths")]
    data = read(files, regions=folder / "county_ifr_population.csv", corrections="running-max")
    assert len(data) == 3340 and not data.skipped
    for name, county in read(folder / "three_counties_cases_deaths.csv").items():
        ours = data[name].between(county.start)
        assert ours.population == county.population and "ifr_odds_ratio" in ours.attributes
        assert all(values(ours, role) == values(county, role) for role in ("cases", "deaths"))


def test_cdc_serosurveys_agree_with_the_authors_table(shared):
    folder = shared / "mermaid/data"
    raw, tidy = (
        read(folder / "us_states_daily.csv", serosurveys=folder / name)
        for name in ("raw/CDC_seroprevalence.csv", "serosurveys.csv")
    )
    for name, region in tidy.items():
        both = region.surveys.merge(raw[name].surveys, on=["date", "start", "end", "tested"])
        assert len(both) == len(region.surveys)
        assert both["positive_x"].tolist() == pytest.approx(both["positive_y"].tolist())


def test_epinow2s_snapshots(shared):
    data = read(shared / "field/data/epinow2/example_truncated.csv")["region"]
    assert data.snapshots.groupby("snapshot")["value"].sum().tolist() == [
        92_511,
        115_875,
        136_315,
        156_110,
    ]
    assert data.daily("cases").sum() == 172_832
