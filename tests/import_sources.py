"""Small sources of each kind that the importers read."""

from datetime import date, timedelta

from tests.paths import DATA, ROOT

TRIANGLE = DATA / "triangle.m"
PUBLIC = ROOT.parent / "shared" / "public"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def told(case, *words):
    return any(all(word in note for word in words) for note in case.notes)


def fields(records, *names):
    return [tuple(getattr(record, name) for name in names) for record in records]


def rts_files(days=15):
    def series(header, values):
        stamps = (date(2020, 2, 20) + timedelta(day) for day in range(days))
        rows = (f"{d.year},{d.month},{d.day},{hour},{values}\n" for d in stamps for hour in range(1, 25))
        return f"Year,Month,Day,Period,{header}\n" + "".join(rows)

    tables = {
        "bus.csv": "Bus ID,MW Load,Area\n101,30,1\n102,10,1\n201,5,2\n",
        "gen.csv": """GEN UID,Bus ID,Unit Type,PMax MW,PMin MW,FOR,MTTR Hr,Scheduled Maint Weeks,Fuel Price $/MMBTU,\
Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM,Storage Roundtrip Efficiency
Coal,101,STEAM,100,40,0.05,40,1.07,2,0.4,1,NA,12000,9000,NA,1,0
Gas,201,CT,80,0,0.1,30,0.3,4,0.5,1,NA,10000,10000,NA,0,0
Wind,102,WIND,50,0,0,0,0,0,0,0,NA,0,0,NA,0,0
Tower,201,CSP,20,0,0.04,24,0,0,0,0,NA,0,0,NA,0,0
Dam,201,HYDRO,9,0,0,0,0,0,0,0,NA,0,0,NA,0,0
Battery,101,STORAGE,10,0,0,0,0,0,0,0,NA,0,0,NA,0,85
Condenser,101,SYNC_COND,0,0,0,0,0,0,0,0,NA,0,0,NA,0,0
""",
        "storage.csv": "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\n"
        "Tower,Salt,1,0,head\nBattery,Low,9,9,tail\nBattery,High,0.04,0.01,head\n",
        "branch.csv": "UID,From Bus,To Bus,X,Cont Rating,Perm OutRate,Duration,Tr Ratio\nA,101,201,0.1,25,2,20,1.5\n",
        "dc_branch.csv": "UID,From Bus,To Bus,MW Load,Line FOR Perm,MTTR Line Hours\nD,102,201,15,0,0\n",
        "timeseries_pointers.csv": """Simulation,Category,Object,Parameter,Scaling Factor,Data File
DAY_AHEAD,Area,1,MW Load,60,../series/LOAD.csv
DAY_AHEAD,Area,2,MW Load,40,../series/LOAD.csv
REAL_TIME,Area,2,MW Load,40,../series/absent.csv
DAY_AHEAD,Generator,Wind,PMax MW,50,..\\series\\free.csv
DAY_AHEAD,Generator,Dam,PMax MW,9,../series/free.csv
DAY_AHEAD,Generator,Salt,Natural_Inflow,20,../series/free.csv
""",
    }
    return {f"RTS_Data/SourceData/{name}": text for name, text in tables.items()} | {
        "RTS_Data/series/load.csv": series("1,2", "60,40"),
        "RTS_Data/series/free.csv": series("Wind,Tower,Dam", "12,35,3"),
    }


PYPSA = {
    "snapshots.csv": ",snapshot,objective,stores,generators\n"
    + "".join(f"{t},2030-01-0{1 + t // 2} {12 * (t % 2):02}:00:00,12,12,12\n" for t in range(6)),
    "buses.csv": "name,v_nom,carrier\na,200,AC\nb,200,AC\nc,100,AC\nheat,1,heat\n",
    "generators.csv": """name,bus,p_nom,marginal_cost,carrier,p_min_pu,active,maintainable,maintenance_duration,\
maintenance_pu,maintenance_events,forced_outage_rate,ramp_limit_up
coal,a,100,20,coal,0.3,True,True,30,1,1,0.05,0.2
gas,b,80,45,gas,0,True,True,24,0.25,2,,
farm,c,50,0,onwind,0,True,False,0,1,1,,
old,a,10,1,coal,0,False,False,0,1,1,,
boiler,heat,10,1,gas,0,True,False,0,1,1,,
slack,a,9999,1e4,load,0,True,False,0,1,1,,
""",
    "generators-p_max_pu.csv": ",farm,gas\n0,0.1,1\n1,0.2,1\n2,0.3,0.5\n3,0.4,1\n4,0.5,1\n5,0.6,1\n",
    "loads.csv": "name,bus,p_set\ntown,b,0\nmill,c,15\n",
    "loads-p_set.csv": ",town\n5,65\n0,60\n1,61\n2,62\n3,63\n4,64\n",
    "lines.csv": "name,bus0,bus1,x,s_nom,s_max_pu\nab,a,b,40,100,0.7\n",
    "transformers.csv": "name,bus0,bus1,x,s_nom,tap_ratio\nbc,b,c,0.1,50,1.1\n",
    "links.csv": "name,bus0,bus1,p_nom\nout,a,c,30\nback,c,a,20\npump,a,heat,5\n",
    "storage_units.csv": "name,bus,p_nom,max_hours,efficiency_store,efficiency_dispatch\ncell,b,10,4,0.9,0.8\n",
    "global_constraints.csv": "name,constant\nco2,5\n",
}
