use super::*;
use crate::{Column, Frequency, Period};

fn read(column: impl Into<Column>) -> Result<String, usize> {
    let dates = column.into().to_dates()?;
    Ok(dates.iter().flatten().map(Period::to_string).collect::<Vec<_>>().join(" "))
}

#[test]
fn the_usual_spellings_are_read() {
    for text in "2001Q4;2001-Q4;2001 q4;2001:Q4;Q4 2001;Q4-2001;4Q2001;2001T4;2001:4".split(';') {
        assert_eq!(Period::parse(text), Some(Period::quarter(2001, 4)), "{text}");
    }
    let months = "2001M10;2001-10;10/2001;Oct 2001;2001 October;2001-10-01;2001/10/31 23:59:59;\
                  2001-10-01T00:00:00+02:00;01.10.2001;31/10/2001;10/31/2001;01oct2001;Oct 1, 2001";
    for text in months.split(';') {
        assert_eq!(Period::parse(text), Some(Period::month(2001, 10)), "{text}");
    }
    for text in ["2001Q5", "2001-13", "4/1/2001", "3111-12", "2001.10", "-2001", "2001--", "May"] {
        assert_eq!(Period::parse(text), None, "{text}");
    }
}

#[test]
fn full_dates_take_the_coarsest_frequency_that_fits() {
    assert_eq!(read(vec!["2001-07-01", "2002-07-04"]).unwrap(), "2001 2002");
    assert_eq!(read(vec!["2001-03-31", "2001-12-31"]).unwrap(), "2001Q1 2001Q4");
    assert_eq!(
        read(vec!["2001-01-01", "2001-04-01", "2001-05-01"]).unwrap(),
        "2001-01 2001-04 2001-05"
    );
}

#[test]
fn the_column_settles_the_order_of_day_and_month() {
    assert_eq!(read(vec!["1/1/2001", "4/1/2001"]).unwrap(), "2001Q1 2001Q2");
    assert_eq!(read(vec!["01/01/2001", "01/04/2001"]).unwrap(), "2001Q1 2001Q2");
    assert_eq!(read(vec!["01/02/2001", "03/04/2001"]), Err(0));
}

#[test]
fn numbers_are_years_unless_all_spell_something_finer() {
    assert_eq!(read(vec![1.0, 2.0]).unwrap(), "1 2");
    assert_eq!(read(vec![200112.0, 200201.0]).unwrap(), "2001-12 2002-01");
    assert_eq!(read(vec![20011001.0, 20020101.0]).unwrap(), "2001Q4 2002Q1");
    assert_eq!(read(vec![200103.0, 200104.0]).unwrap(), "2001-03 2001-04");
    assert_eq!(read(vec![36981.0, 37072.0]).unwrap(), "2001Q1 2001Q2");
    assert_eq!(read(vec![2001.75, 2002.0]).unwrap(), "2001Q4 2002Q1");
    assert_eq!(read(vec![2001.4, 2002.1]).unwrap(), "2001Q4 2002Q1");
    assert_eq!(read(vec![2001.0, 2001.37]), Err(1));
}

#[test]
fn half_years_and_iso_weeks_are_dates() {
    assert_eq!(read(vec!["2001-S2", "2002H1", "2002h02"]).unwrap(), "2001H2 2002H1 2002H2");
    assert_eq!(read(vec!["2004-W53", "2005W1"]).unwrap(), "2004-W53 2005-W01");
    for text in ["2001H3", "2001-W53", "2001w40"] {
        assert_eq!(Period::parse(text), None, "{text}");
    }
}

#[test]
fn full_dates_stay_apart_on_request() {
    let read = |column: Column, frequency| {
        let dates = column.to_dates_as(FullDates::At(frequency))?;
        Ok(dates.iter().flatten().map(Period::to_string).collect::<Vec<_>>().join(" "))
    };
    let slashed = || Column::from(vec!["1/2/1986", "1/13/1986"]);
    assert_eq!(read(slashed(), Frequency::Day).unwrap(), "1986-01-02 1986-01-13");
    assert_eq!(read(slashed(), Frequency::Week).unwrap(), "1986-W01 1986-W03");
    assert_eq!(read(vec![20011001.0].into(), Frequency::TradingDay).unwrap(), "2001-10-01");
    assert_eq!(read(vec![37_166.0].into(), Frequency::Day).unwrap(), "2001-10-02");
    assert_eq!(read(vec!["1/2/1986", "1/3/1986"].into(), Frequency::Day), Err(0_usize));
    assert_eq!(read(vec!["2001-02-28", "2001-02-30"].into(), Frequency::Day), Err(1));
    assert_eq!(read(vec![20010228.0, 20010230.0].into(), Frequency::Day), Err(1));
}

#[test]
fn a_column_has_one_frequency() {
    assert_eq!(read(vec!["2001Q4", "2001"]), Err(1));
}

#[test]
fn months_are_named_in_seven_languages() {
    for names in [
        "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr mayo jun jul ago sep oct nov dic",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "janeiro fev março abr maio junho julho agosto set out nov dez",
        "januari februari mrt april mei juni juli augustus sep okt nov december",
    ] {
        for (month, name) in (1..).zip(names.split(' ')) {
            assert_eq!(Period::parse(&format!("{name} 2021")), Some(Period::month(2021, month)));
        }
    }
    assert_eq!(Period::parse("enero de 2021"), Some(Period::month(2021, 1)));
    assert_eq!(Period::parse("jui 2021"), None);
}

#[test]
fn pairs_of_years_are_fiscal_years_unless_they_stand_among_months() {
    assert_eq!(read(vec!["2003/04", "2004/05"]).unwrap(), "2003 2004");
    assert_eq!(read(vec!["1999-00", "2011-12", "2012-2013"]).unwrap(), "1999 2011 2012");
    assert_eq!(read(vec!["2003-04", "2004-05", "2004-06"]).unwrap(), "2003-04 2004-05 2004-06");
    assert_eq!(read(vec!["2011-12", "2011-12"]).unwrap(), "2011-12 2011-12");
    assert!(read(vec!["2012-11", "2012-13"]).is_err());
}

#[test]
fn a_heading_is_read_through_its_marks_or_else_hints_at_its_date() {
    let marked = "2022;X2022;FY 2022;2022.0;2022 [YR2022];2022p;2022 e;2022 (p);2022**;2022 1/;2022 2)\
                  ;2022¹;2022 [note 3];2022 (provisional);2022 prel.;2022r 1/ 2/;2022 (a, b)";
    for heading in marked.split(';') {
        assert_eq!(DatedHeading::of(heading).unwrap().date, "2022", "{heading}");
    }
    assert_eq!(DatedHeading::of("2022 III").unwrap().date, "2022Q3");
    assert_eq!(DatedHeading::of("2022Q3p").unwrap().date, "2022Q3");
    for heading in
        ["pop2022", "2022 revenue", "2022 (%)", "2015-2019", "Jan-22", "1/22/20", "202201"]
    {
        assert!(DatedHeading::of(heading).is_none() && hints_at_date(heading), "{heading}");
    }
    assert!(!["region", "nace_r2", "column_12", "B01001_001E"].into_iter().any(hints_at_date));
}
