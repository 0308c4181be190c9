"""Traits, covariates, features in rows and lists of IDs."""

import gzip

import numpy as np
import polars as pl
import pytest

from ranktrend.errors import InputError, RanktrendWarning
from ranktrend.io.covariates import read_covariates
from ranktrend.io.lists import read_id_list
from ranktrend.io.traits import read_traits
from ranktrend.io.transposed import read_features_in_rows

IDS = ["007", "07", "7"]
QTLTOOLS_BED = (
    "#chr\tstart\tend\tgene\tlength\tstrand\t007\t07\t7\n"
    "1\t99\t100\tg1\t10\t+\t1.5\t2\t3\n"
    "X\t0\t50\tg2\t10\t-\t4\tNA\t-9\n"
)
TENSORQTL_BED = (
    QTLTOOLS_BED.replace("\tlength\tstrand", "").replace("\t10\t+", "").replace("\t10\t-", "")
)


def columns_of(table):
    return table.frame.fill_nan(None).to_dict(as_series=False)


@pytest.mark.parametrize(
    ("content", "name", "families"),
    [
        ("sample_id,y\n007,1.5\n07,2\n7,3\n", "y", None),
        ("y,Sample Name\n1.5,007\n2,07\n3,7\n", "y", None),
        ('"y"\n"007" 1.5\n"07" 2\n"7" 3\n', "y", None),
        (",id,y\n0,007,1.5\n1,07,2\n2,7,3\n", "y", None),
        ("#IID\ty\n007\t1.5\n07\t2\n7\t3\n", "y", None),
        ("FID IID y\n0 007 1.5\n0 07 2\n1 7 3\n", "y", ["0", "0", "1"]),
        ("FID IID\ty\n0 007\t1.5\n0 07\t2\n1 7\t3\n", "y", ["0", "0", "1"]),
        (
            "#FID IID SID PAT MAT y\n0 007 1 0 0 1.5\n0 07 1 0 0 2\n1 7 1 0 0 3\n",
            "y",
            ["0", "0", "1"],
        ),
        ("0 007 1.5\n0 07 2\n1 7 3\n", "PHENO1", ["0", "0", "1"]),
        ("patient 007\t1.5\npatient 07\t2\npatient 7\t3\n", "PHENO1", ["patient"] * 3),
        ("007 1.5\n07 2\n7 3\n", "PHENO1", None),
    ],
)
def test_trait_layouts(saved, content, name, families):
    traits = read_traits(saved(content))
    assert (traits.ids, traits.family_ids, traits.positions) == (IDS, families, None)
    assert columns_of(traits) == {name: [1.5, 2, 3]}


def test_other_id_columns(saved):
    assert read_traits(saved("strain,y\nB6,1\nD2,2\n")).ids == ["B6", "D2"]
    assert read_traits(saved(",strain,y\n,B6,1\n,D2,2\n")).ids == ["B6", "D2"]
    path = saved("y,tube\n1,01\n2,02\n")
    assert read_traits(path).ids is None
    assert read_traits(path, sample_id="Tube").ids == ["01", "02"]
    with pytest.raises(InputError, match=r"`sample_id=`.*did you mean 'tube'"):
        read_traits(path, sample_id="tubes")


def test_minus_nine_is_missing_only_for_plink(saved):
    with pytest.warns(RanktrendWarning, match="-9 was read as missing.*2 values in 'y', 'batch'"):
        traits = read_traits(
            saved("FID IID y batch\n0 a 1 -9\n0 b -9.0 1\n"), label_columns=["batch"]
        )
    assert columns_of(traits) == {"y": [1, None], "batch": [None, 1]}
    assert columns_of(read_traits(saved("id y\na 1\nb -9\n"))) == {"y": [1, -9]}


def test_family_can_be_a_label_and_tell_samples_apart(saved):
    traits = read_traits(saved("FID IID y\nf 1 1\ng 1 2\n"), label_columns=["FID"])
    assert (traits.ids, columns_of(traits)) == (["1", "1"], {"FID": ["f", "g"], "y": [1, 2]})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,y\na,1\nb,2\na,3\n", "duplicate sample IDs: 'a'"),
        ("FID IID y\nf a 1\nf a 2\n", "duplicate sample IDs: 'f a'"),
        ("id,y\na,1\n,2\n", "row 2 has no sample ID"),
        ("1.5 2.5\n3.5 4.5\n", "looks like data"),
        ("f a\nf b 1\nf c 2\nf d 3\n", "one cell fewer"),
        ("id,y\n", "a header but no rows"),
        ("id\na\nb\n", "no column besides its IDs"),
        (QTLTOOLS_BED.replace("\t07\t", "\t7\t"), "duplicate sample IDs: '7'"),
        (QTLTOOLS_BED.replace("g2", "g1"), "duplicate trait names: 'g1'"),
        (QTLTOOLS_BED.replace("99", "101"), "trait 'g1' is at 1:101-100"),
        (QTLTOOLS_BED.replace("NA", "low"), "column '07', row 2"),
    ],
)
def test_bad_traits(saved, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read_traits(saved(content))


@pytest.mark.parametrize(
    ("content", "strands"), [(QTLTOOLS_BED, ["+", "-"]), (TENSORQTL_BED, None)]
)
def test_phenotype_bed(saved, content, strands):
    traits = read_traits(saved(content))
    assert (traits.ids, columns_of(traits)) == (IDS, {"g1": [1.5, 2, 3], "g2": [4, None, -9]})
    positions = {"trait": ["g1", "g2"], "chrom": ["1", "X"], "start": [100, 1], "end": [100, 50]}
    assert traits.positions.to_dict(as_series=False) == positions | (
        {"strand": strands} if strands else {}
    )
    chosen = read_traits(saved(content), columns=["G2"])
    assert chosen.frame.columns == chosen.positions["trait"].to_list() == ["g2"]


@pytest.mark.parametrize("known_ids", [IDS, ()])
@pytest.mark.parametrize(
    "content",
    [
        "FID IID pc sex\n0 007 0.5 M\n0 07 -1 F\n0 7 NA F\n",
        "sample,pc,sex\n007,0.5,M\n07,-1,F\n7,,F\n",
        "id 007 07 7\npc 0.5 -1 NA\nsex M F F\n",
        "\t007\t07\t7\npc\t0,5\t-1\t\nsex\tM\tF\tF\n",
    ],
)
def test_covariate_layouts(saved, content, known_ids):
    covariates = read_covariates(saved(content), known_ids=known_ids)
    assert covariates.ids == IDS
    assert columns_of(covariates) == {"pc": [0.5, -1, None], "sex": ["M", "F", "F"]}


def test_known_ids_win_over_the_shape(saved):
    assert read_covariates(saved("id a b c\ns1 1 2 3\n"), known_ids=["s1"]).ids == ["s1"]
    assert read_covariates(saved("id s1\na 1\nb 2\n"), known_ids=["s1"]).ids == ["s1"]


@pytest.mark.parametrize(
    ("content", "others"),
    [
        ("gene,7,extra,007\ng1,1,x,2\ng2,NA,y,4\n", ["extra"]),
        ("7\t007\ng1\t1\t2\ng2\tNA\t4\n", []),
        ('"","X7","X007"\n"g1",1,2\n"g2",NA,4\n', []),
        ("#1.2\n2\t2\nName\tDescription\t7\t007\ng1\tna\t1\t2\ng2\tna\t\t4\n", ["Description"]),
        (
            '# Program:featureCounts v2; Command:"featureCounts" "-a" "x.gtf"\n'
            "Geneid\tChr\tStart\tLength\tbam/7.sorted.bam\tbam/007.bam\n"
            "g1\t1;1\t5;90\t30\t1\t2\ng2\t2\t8\t10\tNA\t4\n",
            ["Chr", "Start", "Length"],
        ),
        ("#chr\tstart\tend\tgene\t7\t007\n1\t0\t1\tg1\t1\t2\n1\t5\t6\tg2\tNA\t4\n", []),
    ],
)
def test_features_in_rows(saved, content, others):
    table = read_features_in_rows(saved(content), sample_ids=IDS)
    assert (table.features, table.samples, table.other_columns) == (
        ["g1", "g2"],
        ["7", "007"],
        others,
    )
    np.testing.assert_array_equal(table.values, [[1, np.nan], [2, 4]])


def test_numbered_samples_and_features(saved):
    table = read_features_in_rows(saved("entrez,2,1\n7157,5,6\n672,7,8\n"), sample_ids=["1", "2"])
    assert (table.features, table.samples) == (["7157", "672"], ["2", "1"])
    table = read_features_in_rows(saved("gene,2,1\nTP53,5,6\nMYC,7,8\n"), sample_ids=["1", "2"])
    assert (table.features, table.samples) == (["TP53", "MYC"], ["2", "1"])


@pytest.mark.parametrize("write", [pl.DataFrame.write_csv, pl.DataFrame.write_parquet])
def test_large_integers_keep_their_order(tmp_path, write):
    rows = [("near", 2**60 + 2, 2**60, 2**60 + 1), ("far", 2**60 + 1, 2**60, 0), ("small", 7, 8, 9)]
    write(pl.DataFrame(rows, schema=["gene", "a", "b", "c"], orient="row"), tmp_path / "t")
    table = read_features_in_rows(tmp_path / "t", sample_ids=["a", "b", "c"])
    assert table.values.T.tolist() == [[2, 0, 1], [2, 1, 0], [7, 8, 9]]


def test_feature_names(saved):
    path = saved("a,symbol,b\n1,MARCH1,2\n3,MARCH1,4\n")
    with pytest.raises(InputError, match="`feature_id=`"):
        read_features_in_rows(path, sample_ids=["a", "b"])
    with pytest.warns(RanktrendWarning, match="duplicate feature names: 'MARCH1'"):
        table = read_features_in_rows(path, sample_ids=["a", "b"], feature_id="symbol")
    assert table.values.tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("gene,x,y\ng,1,2\n", "no column named after a sample.*'x'.*'a'"),
        ("gene,a,b\n", "a header but no rows"),
        ("gene,a,a\ng,1,2\n", "duplicate column names: 'a'"),
        ("gene,a,b\ng,1,low\nh,2,high\n", "column 'b', row 1"),
    ],
)
def test_bad_features_in_rows(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_features_in_rows(saved(content), sample_ids=["a", "b"])


def test_geuvadis(geuvadis):
    genes = geuvadis / "genes.50percent.chr22.bed.gz"
    header, *rows = (
        line.split() for line in gzip.decompress(genes.read_bytes()).decode().splitlines()
    )
    values = np.array([row[6:] for row in rows], dtype=float).T
    traits = read_traits(genes)
    assert (traits.ids, traits.frame.columns) == (header[6:], [row[3] for row in rows])
    np.testing.assert_array_equal(traits.frame.to_numpy(), values)
    np.testing.assert_array_equal(
        read_features_in_rows(genes, sample_ids=traits.ids).values, values
    )
    covariates = read_covariates(geuvadis / "genes.covariates.pc50.txt.gz", known_ids=traits.ids)
    assert (covariates.ids, covariates.frame.dtypes) == (traits.ids, [pl.Float64] * 53)


@pytest.mark.parametrize(
    "content",
    [
        "007\n07\n7",
        "007 \r\n\r\n07\r\n7\r\n".encode("utf-16"),
        "007\r07\r7\r".encode("utf-8-sig"),
        "f 007\nf\t07\ng 7\n",
        "# kept samples\n#FID IID\nf 007\nf 07\ng 7\n",
        "#IID SEX\n007 1\n07 2\n7 1\n",
        '"007",\n"07",\n"7"\n',
        "FID,IID\nf,007\nf,07\ng,7\n",
    ],
)
def test_id_list(saved, content):
    assert read_id_list(saved(content)) == IDS


@pytest.mark.parametrize(
    ("content", "message"), [("", "no IDs"), ("a\nf b\n", "lines 1 and 2"), ("a,b,c", "one line")]
)
def test_bad_id_list(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_id_list(saved(content))
