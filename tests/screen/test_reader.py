"""Queues as people keep them."""

import pandas as pd
import pytest

import dgray
from dgray.io.queues.read import Entry, read_queue
from dgray.network.feeder import model_of
from tests.opendss_reference import VILLAGE
from tests.pandapower_reference import ieee33

EXPECTED = [Entry("Mill", 18, 1.5, "pv", None), Entry("Depot", 33, 0.25, "load", 0.95)]


@pytest.fixture
def read(builtin, tmp_path):
    def entries(source, feeder=None):
        if isinstance(source, str):
            (path := tmp_path / "queue.csv").write_text(source, encoding="utf-8")
            source = path
        return read_queue(source, model_of(feeder or builtin("ieee33")), "pv").entries

    return entries


@pytest.mark.parametrize(
    "text",
    [
        "name,bus,mw,technology,power_factor\nMill,18,1.5,,\nDepot,33,0.25,load,0.95\n",
        "Queue 2027;;\n\nProject;Node;Size (kW);Type;cos φ\nMill;18;1.500;Solar;\n;;;;\n"
        "Depot;Bus 33;250;EV charging;0,95 ind.\nTotal;;1.750;;\nAs of May\n",
        '#,Name,POI,Capacity,Tech,PF,Status\n1,Mill,18.0,"1,500 kWp",PV,n/a,new\n'
        "2,Depot,33,0.25MW,Load,95%,new\n",
        "name,bus,size,type,pf\n,,[kW],,[-]\nMill,18,1500,,\nDepot,33,250,load,0.95\n",
        "Project,Name,Bus,P [MW],Type,PF\nP-7,Mill,18,1.5,,\nP-9,Depot,33,0.25,load,0.95\n",
        "# by the planning team\nname\tbus\tsize\tunit\tkind\tpf\tphase\n"
        "Mill\t18\t1500\tkW\t\t-\tABC\n"
        "Depot\t33\t0,25\tMW\tdemand\t0,95 lagging\t\n",
    ],
)
def test_the_forms_of_a_text_file(read, text):
    assert read(text) == EXPECTED


def test_a_workbook_and_a_frame(read, tmp_path):
    frame = pd.DataFrame(EXPECTED, columns=["name", "bus", "mw", "technology", "power_factor"])
    assert read(frame) == read(frame.set_index("name").astype({"bus": float})) == EXPECTED
    with pd.ExcelWriter(tmp_path / "queue.xlsx") as book:
        pd.DataFrame({"About": ["the queue"]}).to_excel(book, sheet_name="cover")
        frame.to_excel(book, sheet_name="queue", startrow=2, startcol=1, index=False)
    assert read(tmp_path / "queue.xlsx") == EXPECTED


def test_no_request_is_lost_to_its_name(read):
    names = [
        entry.name
        for entry in read("name,bus,mw\n#1,2,1\nA,2,1\nA,3,1\nA (2),4,1\nTotal Oil,5,1\nTotal,16,5")
    ]
    assert names == ["#1", "A", "A (3)", "A (2)", "Total Oil"]


def test_the_sign_of_a_power_factor(read):
    text = "name,bus,mw,type,pf\na,2,1,pv,0.9 absorbing\nb,2,1,load,0.9 absorbing\n"
    text += "c,2,1,pv,0.9 leading"
    assert [entry.power_factor for entry in read(text)] == [-0.9, 0.9, -0.9]


def test_buses_by_name_and_phase(read):
    text = (
        "name,bus,kw,phase\na,MILL,1,b\nb,Dairy.3,1,\nc,mill,1,3-phase\nd,Lane,1,single\ne,mill,1,1"
    )
    buses = [entry.bus for entry in read(text, dgray.load_feeder(VILLAGE))]
    assert buses == ["mill.2", "dairy.3", "mill", "lane", "mill.1"]
    net = ieee33()
    net.bus.loc[7, "name"] = "Old Mill"
    assert read("name,bus,mw\na,OLD MILL,1", dgray.load_feeder(net))[0].bus == 7
    for row, words in (("lane,B", "lane has no phase B"), ("lane,ABC", "bus lane has 1")):
        with pytest.raises(dgray.InputError, match=words):
            read(f"name,kw,bus,phase\na,1,{row}", dgray.load_feeder(VILLAGE))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,bus,size\na,2,5", r"queue.csv, line 2: the size '5' has no unit. Put kW or MW"),
        ("name;bus;mw\na;2;1,500", r"line 2: 1,500 could be 1.500 or 1500"),
        ("name,bus,mw\na,2,1,5", r"line 2: it has more cells than there are headings"),
        ("name,bus,mw,note\na,2,1,5,x", r"line 2: it has more cells"),
        ("name,bus,mw\na,2,5 kVA", r"line 2: the size is in kVA"),
        ("name,bus,mw\na,2,-1", r"A load has the technology load"),
        ("name,bus,mw\na,2,inf", r"the size is 'inf'"),
        (
            "name,bus,mw\na,99,1\nb,,1",
            r"(?s)2 problems.*line 2: there is no bus 99.*line 3: the bus",
        ),
        ("name,bus,mw\na,1,1", r"bus 1 is the external grid's"),
        ("name,bus,mw,type\na,2,1,BESS", r"a battery cannot be screened"),
        ("name,bus,mw,type\na,2,1,fusion", r"no technology 'fusion'"),
        ("name,bus,mw,pf\na,2,1,1.2", r"the power factor is '1.2'"),
        ("name,bus,mw,pf\na,2,1,0.9-", r"the power factor is '0.9-'"),
        ("name,bus,mw,phase\na,2,1,A", r"balanced and has no phases"),
        ("name,bus,mw,kw\na,2,1,1000", r"line 1: 'mw' and 'kw' could each be the size"),
        ("name,place,mw\na,2,1", r"no column holds the bus"),
        ("name,bus,mw\n", r"it has no request"),
        ("", r"it is empty"),
    ],
)
def test_bad_input_names_its_place_and_cause(read, text, words):
    with pytest.raises(dgray.InputError, match=words):
        read(text)


def test_a_row_wider_than_a_worksheet_is_refused(read):
    with pytest.raises(dgray.InputError, match="line 1: it has 20,003 cells"):
        read(f"name,bus,mw{',' * 20_000}\nMill,18,1.5\n")
