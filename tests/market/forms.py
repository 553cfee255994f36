"""One small market, and the forms in which a district might keep it."""

import json

import odfdo
import pandas as pd
import xlwt

import bayes_choice as bc

TABLES = {
    "schools": pd.DataFrame(
        {
            "school": [413, 420, 435],
            "name": ["Álamo", "Birch, Upper; East", "Cedar"],
            "capacity": [1200, 2, 1],
            "lat": [37.783, 37.7536, 37.775],
            "lon": [-122.482, -122.4387, -122.476],
        }
    ),
    "students": pd.DataFrame(
        {
            "student": [1, 2, 3, 4],
            "lottery": [0.52, 0.125, 0.91, 0.75],
            "low_income": [1, 0, 0, 1],
            "score": [52.5, None, 1.25, 3.0],
            "assigned": pd.array([413, 420, None, 435], dtype="Int64"),
        }
    ),
    "applications": pd.DataFrame(
        {"student": [1, 1, 2, 4, 4], "rank": [1, 2, 1, 1, 2], "school": [413, 420, 420, 435, 413]}
    ),
    "pairs": pd.DataFrame({"student": [1, 2], "school": [413, 435], "priority": [2.0, 0.5], "eligible": [1, 0]}),
}
NAMES = dict(TABLES["schools"][["school", "name"]].to_numpy())
RULES = 'mechanism = "boston"\n'
CLEAN = bc.Market(**TABLES, rules={"mechanism": "boston"})


def text(suffix=".csv", edit=lambda frame: frame, around="{}", encoding="utf-8", **options):
    def write(folder):
        for name, frame in TABLES.items():
            body = edit(frame).to_csv(**{"index": False} | options)
            (folder / f"{name}{suffix}").write_bytes(around.format(body).encode(encoding))

    return write


def each(suffix, save):
    return lambda folder: [save(frame, folder / f"{name}{suffix}") for name, frame in TABLES.items()]


def workbook(folder):
    with pd.ExcelWriter(folder / "district.xlsx") as book:
        pd.DataFrame({"About": ["Simulated"]}).to_excel(book, sheet_name="Read me", index=False)
        for name, frame in TABLES.items():
            frame.to_excel(book, sheet_name=name.title(), index=False, startrow=2, startcol=1)
            book.sheets[name.title()]["A1"] = "Kindergarten, round 1"


def rows_of(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


def save_xls(rows, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for at, row in enumerate(rows):
        for column, value in enumerate(row):
            sheet.write(at, column, value)
    book.save(path)


def save_ods(rows, path):
    table, document = odfdo.Table("Sheet"), odfdo.Document("spreadsheet")
    table.set_values(rows)
    document.body.clear()
    document.body.append(table)
    document.save(path)


def misnamed(form, suffix):
    def write(folder):
        FORMS[form](folder)
        for path in [path for path in folder.iterdir() if path.stem in TABLES]:
            path.rename(path.with_suffix(suffix))

    return write


def one_cell(join, spelled=str):
    def edit(frame):
        if "rank" not in frame:
            return frame
        return (
            frame.groupby("student")["school"]
            .agg(lambda ids: join(list(map(spelled, ids))))
            .reset_index(name="choices")
        )

    return edit


def by_name(frame):
    columns = frame.columns.intersection(["school", "assigned"]) if "capacity" not in frame else []
    return frame.assign(**{name: frame[name].map(NAMES).str.upper().str.replace(" ", "  ") for name in columns})


def with_labels(frame):
    labels = pd.DataFrame([[f"The {name} ID" if name in ("student", "school") else f"What {name}?" for name in frame]])
    return pd.concat([labels.set_axis(frame.columns, axis=1), frame.astype(object)])


def wide(heading):
    def edit(frame):
        if "rank" not in frame:
            return frame
        table = frame.pivot(index="student", columns="rank", values="school").reindex([1, 2, 3, 4])
        return table.rename(columns=heading).reset_index()

    return edit


def answers(yes, no):
    return lambda frame: frame.assign(
        **{name: frame[name].map({1: yes, 0: no}) for name in ("low_income", "eligible") if name in frame}
    )


def single_precision(frame):
    return frame.astype(dict.fromkeys(frame.select_dtypes("number"), "float32"))


FORMS = {
    "csv": text(),
    "tsv": text(".tsv", sep="\t"),
    "semicolons and decimal commas": text(sep=";", decimal=","),
    "quoted decimal commas": text(decimal=","),
    "byte-order mark": text(encoding="utf-8-sig", lineterminator="\r\n"),
    "utf-16": text(".txt", sep="\t", encoding="utf-16"),
    "utf-16 with no mark": text(encoding="utf-16-le"),
    "windows-1252": text(encoding="cp1252"),
    "titles and blank rows": text(around='School\n"Students, 2024",,\n\n{}\n,,,\n'),
    "a separator line": text(around="sep=;\n{}", sep=";"),
    "headers": text(edit=lambda frame: frame.rename(columns=lambda name: f" {name.upper().replace('_', ' ')} ")),
    "spaces": text(edit=lambda frame: frame.astype(object).map(lambda cell: f" {cell}\xa0", na_action="ignore")),
    "Y and N": text(edit=answers("Y", "N")),
    "yes and no": text(edit=answers("Yes", "no")),
    "NULL": text(na_rep="NULL"),
    "numbered rows": text(index=True),
    "ids as floats": text(edit=lambda frame: frame.astype(dict.fromkeys(frame.select_dtypes("number"), float))),
    "wide": text(edit=wide("Choice {}".format)),
    "wide and bare": text(edit=wide(str), na_rep="NULL"),
    "wide with gaps": text(edit=wide({1: "1st choice", 2: "Third Choice"})),
    "excel": each(".xlsx", lambda frame, path: frame.to_excel(path, index=False)),
    "workbook": workbook,
    "xls": each(".xls", lambda frame, path: save_xls(rows_of(frame), path)),
    "ods": each(".ods", lambda frame, path: save_ods(rows_of(frame), path)),
    "xls named xlsx": misnamed("xls", ".xlsx"),
    "xlsx named csv": misnamed("excel", ".csv"),
    "ods named xls": misnamed("ods", ".xls"),
    "tsv named xls": misnamed("tsv", ".xls"),
    "names": text(edit=by_name),
    "one cell": text(edit=one_cell("; ".join)),
    "one cell with commas": text(edit=one_cell(",".join)),
    "one cell of names that hold the separator": text(edit=one_cell(lambda names: ";".join(names) + ";", NAMES.get)),
    "one cell of JSON": text(edit=one_cell(json.dumps, NAMES.get)),
    "one cell of parquet": each(".parquet", lambda frame, path: one_cell(list, int)(frame).to_parquet(path)),
    "label rows": text(edit=with_labels, sep=";"),
    "parquet": each(".parquet", lambda frame, path: frame.set_index(frame.columns[0]).to_parquet(path)),
    "stata": each(".dta", lambda frame, path: single_precision(frame).to_stata(path, write_index=False, version=118)),
}
