"""A tiny case with a table of every kind, and the other tables that a run can read."""

CASE = {
    "units": """\
unit,capacity_mw,forced_outage_rate,cost_per_mwh,maintenance_periods,owner,plant,bus,latest_start,mttr_h,technology
Süd,1200.5,0.05,20.5,1,Acme,Dam,b1,4,50,
Köln,900,0.08,45,1,Acme,Dam,b2,,40,gas
Peak,300,0.1,90,0,Other,,b2,,20,gas
""",
    "load": """period,load_mw,hours,wind_mw,weather_year,temperature_c,availability:Süd,forced_outage_rate:Peak
1,1100.5,168,10,2020,-8.5,1,0.3
2,900,168,0,2020,2,0.9,0.1
3,800,168,0,2020,12,,
4,1000,168,5,2020,0,1,0.1
""",
    "periods": "period,price_per_mwh,max_simultaneous,lolp_limit\n1,50.5,1,0.5\n2,40,2,0.5\n3,40,2,\n4,45,2,0.25\n",
    "horizon": "start_date,wraps,load_error,first_open_period\n2027-01-25,no,0.02,1\n",
    "buses": "bus,load_share,zone\nb1,0.75,Nord\nb2,0.25,Südost\n",
    "lines": "from_bus,to_bus,capacity_mw,reactance_pu,reverse_capacity_mw,line\nb1,b2,1500,0.1,1200.5,Tie\n",
    "line_limits": "line,capacity_mw,first_period,last_period\nTie,1400.5,2,3\n",
    "storage": "store,power_mw,energy_mwh,bus,efficiency\nPump,50,2000,b1,0.8\n",
    "outages": "unit,outage,maintenance_periods,outage_mw\nPeak,mill,1,100.5\n",
    "forbidden": "first_period,last_period,unit\n1,1,Köln\n",
    "capacities": "unit,capacity_mw,first_period,last_period\nSüd,1100.5,3,4\n",
    "water_conditions": "condition,unit,capacity_mw,first_period\ndry,Süd,1000.5,2\n",
    "maintenance_costs": "cost_per_period,unit,first_period,last_period\n1500.25,Süd,1,2\n",
    "resources": "resource,supply,first_period,last_period\ncrew,2.5,,\ncrew,1,2,3\n",
    "resource_use": "unit,resource,amount,first_step,last_step\nKöln,crew,0.5,1,1\n",
    "groups": "group,by,max_units_out,first_period,last_period\nDam,plant,1,1,4\n",
    "relations": "first,relation,second,min_gap,max_gap\nSüd,before,Köln,0,2\n",
    "zones": "zone,eens_limit_mwh,first_period,last_period\nNord,90000.5,1,4\n",
    "past_repairs": "zone,period,repair_mw,year\nNord,1,10.5,2025\n",
    "pools": "zone,pool\nNord,All\nSüdost,All\n",
    "weather_years": "weather_year,weight\n2020,2.5\n",
    "outage_rates": "technology,temperature_c,forced_outage_rate,availability\ngas,-10,0.2,0.9\ngas,10.5,0.1,\n",
    "energy_budgets": "plant,power_mw,energy_mwh,first_period,weather_year,bus\nWeir,20,1000.5,2,2020,b1\n",
    "seasons": "season,first_period,last_period,unserved_cost_per_mwh\nwet,1,2,1000\ndry,3,4,1000.5\n",
    "load_levels": "season,load_mw,hours\nwet,1000.5,336\ndry,900,336\n",
    "plant_groups": "plant,plant_group,availability\nDam,River,0.9\n",
    "reservoirs": "reservoir,plant_group,mwh_per_hm3,min_storage_hm3,max_storage_hm3,start_storage_hm3\n"
    "Lake,River,300.5,10,2000,1000\n",
    "inflows": "reservoir,season,inflow_hm3,water\nLake,wet,500.5,average\nLake,dry,100,average\n",
    "imports": "plant_group,max_energy_mwh\nRiver,1800000\n",
    "energy_caps": "plant_group,season,max_load_factor\nRiver,dry,0.5\n",
    "priors": "kind,scenario,prior\nwater,average,1\ndelay,late,1\n",
    "delays": "delay,unit,online_from\nlate,Peak,2\n",
}
OTHERS = {
    "schedule": "unit,start,end,start_date\nSüd,1,1,2027-01-25\nKöln,3,3,2027-02-08\nPeak,4,4,\n",
    "responses": "unit,start,action\nSüd,1,confirm\nKöln,3,revise\n",
    "scenarios": "scenario,probability,load_factor\ncalm,0.75,1\nstorm,0.25,1.1\n",
    "failures": "scenario,unit,first_period,last_period\nstorm,Süd,2,3\n",
    "factors": "scenario,period,price_factor\nstorm,2,1.5\n",
}
TIMESTAMPED = "timestamp,load_mw:Nord,load_mw:Südost\n" + "".join(
    f"2027-{day} {hour}:00,900.75,300.25\n" for day in ("01-25", "01-26", "01-27", "01-28") for hour in ("00", "12")
)
