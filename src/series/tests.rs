use super::*;

const PLAIN: &str =
    "underlying,expiry,strike,type\nXYZ,2027-01-15,52.5,call\nAB,2027-03-05,1100,put\n";

fn read(text: &str) -> Result<Vec<String>, String> {
    let list = SeriesList::parse(text, "list.csv").map_err(|error| error.to_string())?;
    Ok(list.contracts().iter().map(Contract::to_string).collect())
}

#[test]
fn a_plain_list_is_read_in_its_order() {
    assert_eq!(read(PLAIN).unwrap(), ["XYZ 2027-01-15 52.50 call", "AB 2027-03-05 1100.00 put"]);
}

#[test]
fn a_list_means_the_same_however_it_was_saved() {
    for text in [
        "XYZ,2027-01-15,52.5,call\nAB,2027-03-05,1100,put",
        "Underlying;Expiry;Strike;Type\r\nxyz;1/15/2027;52,50;C\r\nab;03/05/2027;1.100,00;p\r\n",
        "sep=;\nUNDERLYING;EXPIRY;STRIKE;TYPE\nXYZ;2027-01-15;52,5;CALL\n;;;\nAB;2027-03-05;1.100;PUT\n",
        "Type\tStrike ($)\tExpiration Date\tSymbol\tNote\nC\t$52.50\t1/15/27\tXYZ\tnew\nP\t$1,100\t3/5/27\tAB\t\n",
        "Series to list, by expiry\n\nunderlying, expiry, strike, type\n\n XYZ , 2027-01-15 , 52.5 , c\n,,,\n# x\n\
         \"AB\",\"2027-03-05\",\"$1,100.00\",\"put\",\n",
        &format!("Exported Jan 5, 2027, 10:30, by ops\nAll classes\n{PLAIN}"),
        &format!("Symbol,XYZ\n\n{PLAIN}"),
        &format!("Ticker (all)\n{PLAIN}# last,\"word\n"),
        "underlying,expiry,strike,type,note\nXYZ,2027-01-15,52.5,C,\"two\nlines, new\"\nAB,2027-03-05,1100,P\n",
        "XYZ 2027-01-15 52.50 call\nAB 2027-03-05 1100 put\n",
        "XYZ   270115C00052500\nAB    270305P01100000\n",
        "New series\nsymbol\nxyz270115c00052500\n\nAB270305P01100000\n",
        "underlying,expiry,strike,type\nXYZ   270115C00052500\nAB,2027-03-05,1100,put\n",
    ] {
        assert_eq!(read(text), read(PLAIN), "{text}");
    }
}

#[test]
fn a_fault_is_given_with_its_file_line_and_cause() {
    for (row, cause) in [
        ("XYZ,2027-01-15,52,5,call", "more than 4 values"),
        ("XYZ,2027-01-15,50", "the type is missing"),
        ("XYZ,2027-01-15,50,cal", "the type \"cal\""),
        ("XYZ,2027-01-15,52.500,C", "is also on line 2"),
        ("TOOLONG,2027-01-15,50,C", "the symbol \"TOOLONG\""),
        ("X\u{1b}[2J,2027-01-15,50,C", "\"X\\u{1b}[2J\""),
        ("#N/A,2027-01-15,50,C", "the symbol \"#N/A\""),
        ("XYZ.,2027-01-15,50,C", "the symbol \"XYZ.\""),
        ("XYZ,31/01/2027,50,C", "not month/day/year"),
    ] {
        let error = read(&format!("{PLAIN}\n\n{row}\n")).unwrap_err();
        assert!(error.starts_with("list.csv:6: ") && error.contains(cause), "{error}");
    }
}

#[test]
fn a_strike_that_could_be_read_in_two_ways_is_refused() {
    let error = read("XYZ;2027-01-15;1.250;C\n").unwrap_err();
    assert!(error.starts_with("list.csv:1: the strike \"1.250\" may have"), "{error}");
    assert_eq!(read("XYZ,2027-01-15,1.250,C\n").unwrap(), ["XYZ 2027-01-15 1.25 call"]);
}

#[test]
fn a_faulty_first_row_is_not_taken_for_a_title() {
    assert!(
        read("XYZ,2027-13-15,50,C\nXYZ,2027-01-15,50,C\n")
            .unwrap_err()
            .starts_with("list.csv:1: the expiry")
    );
    assert!(
        read("XYZ270115C0005000\nXYZ270115C00055000\n").unwrap_err().starts_with("list.csv:1: ")
    );
}

#[test]
fn a_header_that_lacks_a_column_says_which() {
    let error = read("underlying,expiry,type\nXYZ,2027-01-15,C\n").unwrap_err();
    assert_eq!(error, "list.csv:1: the header has no strike column");
}

#[test]
fn a_root_column_names_the_class_and_the_underlying_column_its_underlying() {
    let list =
        SeriesList::parse("underlying,root,expiry,strike,type\nXYZ,XYZ1,2027-01-15,50,C", "")
            .unwrap();
    assert_eq!(list.underlying(list.contracts()[0].root), Some("XYZ".parse().unwrap()));
    assert_eq!(list.contracts()[0].root.as_str(), "XYZ1");
}

#[test]
fn beside_osi_symbols_an_underlying_column_counts_too() {
    let list = SeriesList::parse("osi,underlying\nXYZ1  270115C00050000,XYZ", "").unwrap();
    assert_eq!(list.underlying("XYZ1".parse().unwrap()), Some("XYZ".parse().unwrap()));
}

#[test]
fn no_series_is_passed_over_in_silence() {
    let (head, row) = ("underlying,expiry,strike,type,note", "XYZ,2027-01-15,50");
    for (text, fault) in [
        (format!("{head}\n{row},C\n# weeklies,\"added\n{row},P\n"), "3: a quotation mark"),
        (format!("{head}\n{row},C,\"\n{row},P,\"\n"), "2: a quotation mark"),
        ("symbol,note\nA270115C00050000,\"new\nA270115P00050000\n".into(), "2: a quotation mark"),
        ("A270115C00050000,A270115P00050000\n".into(), "1: there is more than one symbol"),
        (format!("XYZ,15/01/2027,50,Kall\n{row},P\n"), "1: the expiry"),
    ] {
        let error = read(&text).unwrap_err();
        assert!(error.starts_with(&format!("list.csv:{fault}")), "{text}: {error}");
    }
}
