"""One simulated test, laid out as each cycler's software exports it."""

import pytest

from support.cycler import RECORDS, START, assert_holds, clock, noted, text


def tabs(line):
    return line.replace("|", "\t")


def maccor_aux(r):
    unplugged = "-2501.7| C  |" * 5
    return tabs(
        f"{r.number}|0|{r.step}|  0d {clock(r.s)[:6]}{r.s % 60:g}|  0d {clock(r.step_s)}|{r.step_ah:.5f}|"
        f"{abs(r.a):.5f}|{r.v:.5f}|{r.state('C', 'D', 'R')}|0|{r.at:%m/%d/%Y %H:%M:%S}|{unplugged}{r.c}| C  |"
    )


def nested(cycle_row, step_row, record_row):
    """Summaries of the cycle and of each step stand between the records."""

    def row(r):
        starts_step = r.number == 1 or r.step != RECORDS[r.number - 2].step
        return "\n".join([cycle_row] * (r.number == 1) + [step_row(r)] * starts_step + [record_row(r)])

    return row


# Each has the header with its preamble, a row, and which of temperature and counter it holds.
EXPORTS = {
    "arbin": (
        "Data_Point,Test_Time(s),Date_Time,Step_Time(s),Step_Index,Cycle_Index,Current(A),Voltage(V),"
        "Charge_Capacity(Ah),Discharge_Capacity(Ah),dV/dt(V/s),Internal_Resistance(Ohm),Temperature (C)_1",
        "{r.number},{r.s},{r.at:%m/%d/%Y %H:%M:%S},{r.step_s},{r.step},1,{r.a},{r.v},{r.in_ah},{r.out_ah},0,0,{r.c}",
        "temperature counter",
    ),
    "arbin, no units": (
        "Data_Point,Test_Time,DateTime,Step_Time,Step_Index,Current,Voltage,Charge_Capacity,Discharge_Capacity,"
        "dV/dt,Temperature",
        lambda r: f"{r.number},{r.s},{1.5e9 + r.s},,,{r.a},{r.v},{r.in_ah},{r.out_ah},0.0,{r.c}",
        "temperature counter",
    ),
    "arbin, mits 8": (
        "\ufeffData Point,Date Time,Test Time (s),Step Time (s),Current (A),Voltage (V),Power (W),"
        "Charge Capacity (Ah),Discharge Capacity (Ah),ACR (Ohm),Aux_Voltage_1 (V),Aux_dT/dt_1 (C/s),"
        "Aux_Temperature_1 (C)",
        "{r.number},\t{r.at:%m/%d/%Y %H:%M:%S}.000,{r.s},{r.step_s},{r.a},{r.v},0,{r.in_ah},{r.out_ah},,0.1,0,{r.c}",
        "temperature counter",
    ),
    "basytec, hours": (
        tabs("~Resultfile from Basytec Battery Test System\n~Name of Test: a\n~\n")
        + tabs("~Time[h]|DataSet|t-Step[h]|t-Set[h]|Line|Command|U[V]|I[A]|Ah[Ah]|Ah-Step|Wh[Wh]|T1[°C]|State"),
        lambda r: tabs(
            f"{r.s / 3600}|{r.number}|{r.step_s / 3600}|0|{r.step}|{r.state('Charge', 'Discharge', 'Pause')}|{r.v}|"
            f"{r.a}|{r.net_ah}|{r.step_ah}|0|{r.c}|1"
        ),
        "temperature counter",
    ),
    "basytec, spaces": (
        "~Resultfile from Basytec Battery Test System\n~\n~Time[h] DataSet Line Command U[V] I[A] Ah[Ah/kg] T1[°C]",
        lambda r: (
            f"{r.s / 3600} {r.number} 1 {r.state('Charge', 'Discharge', 'Pause')} {r.v} {r.a} {r.net_ah * 22} {r.c}"
        ),
        "temperature",
    ),
    "battery archive": (
        "Date_Time,Test_Time (s),Cycle_Index,Current (A),Voltage (V),Charge_Capacity (Ah),Discharge_Capacity (Ah),"
        "Environment_Temperature (C),Cell_Temperature (C)",
        "{r.at},{r.s},1.0,{r.a},{r.v},{r.in_ah},{r.out_ah},,",
        "counter",
    ),
    "bdf": (
        "Test Time / s,Voltage / V,Current / A,Unix Time / s,Charging Capacity / Ah,Discharging Capacity / Ah,"
        "Ambient Temperature / degC,Surface Temperature T1 / degC",
        lambda r: f"{r.s},{r.v},{r.a},{1.7e9 + r.s},{r.in_ah},{r.out_ah},20,{r.c}",
        "temperature counter",
    ),
    "bdf, machine names": (
        "test_time_millisecond,voltage_volt,current_ampere,net_capacity_ah,surface_temperature_celsius",
        lambda r: f"{1000 * r.s},{r.v},{r.a},{r.net_ah},{r.c}",
        "temperature counter",
    ),
    "biologic, decimal commas": (
        "EC-Lab ASCII FILE\nNb header lines : 7\n\ntR (h:m:s)          0:00:30,0000\nIs      -2,000\n\n"
        + tabs("mode|ox/red|I Range|time/s|control/V/mA|Ewe/V|dq/mA.h|(Q-Qo)/mA.h|<I>/mA|Capacitance charge/µF|")
        + tabs("control/mA|"),
        lambda r: tabs(
            f"1|0|41|{r.s:.9E}|0|{r.v:.7E}|0|{1000 * r.net_ah:.9E}|{1000 * r.a:.7E}|0|{1000 * r.a}".replace(".", ",")
        ),
        "counter",
    ),
    "biologic, three electrodes": (
        tabs("mode|time/s|Ewe/V|Ece/V|I/mA|Q charge/discharge/mA.h|Ewe-Ece/V"),
        lambda r: tabs(f"1|{r.s}|{r.v + 0.1}|0.1|{1000 * r.a}|{1000 * r.step_ah * r.state(1, -1, 0)}|{r.v}"),
        "counter",
    ),
    "biologic, empty columns": (
        ";mode;time/s;Ecell/V;I/mA;(Q-Qo)/mA.h;control/°C;T/°C;|Ewe|/V;|I|/A;dI/dt/mA/s;cycle time/s;<EcellX>/V;"
        "Temperature/°C/°c",
        lambda r: f"{r.number};7;{r.at:%m/%d/%Y %H:%M:%S}.000;{r.v};{1000 * r.a};{1000 * r.net_ah};;;;;;;;{r.c}",
        "temperature counter",
    ),
    "bitrode": (
        'Test Name:,a\nCircuit:,1\n\nExclude,"Total Time, (h:m:s)",Cycle,Loop Counter #1,Step,"Step time, (h:m:s)",'
        '"Current, A","Voltage, V","Power, W","Amp-Hours, AH","Temperature A1, °C",Mode,Data Acquisition Flag',
        lambda r: (
            f'No,="{clock(r.s)}.0",1,1,{r.step},="{clock(r.step_s)}.0",{r.a},{r.v},0,{r.net_ah},{r.c},'
            f"{r.state('CHRG', 'DCHG', 'REST')}, "
        ),
        "temperature counter",
    ),
    "bitrode, no sign": (
        "Total Time S,Cycle,Step,Step time S,Current A,Voltage V,Amp-Hours AH,Mode",
        lambda r: f"{r.s},1,{r.step},{r.step_s},{abs(r.a)},{r.v},{r.step_ah},{r.state('CHRG', 'DCHG', 'REST')}",
        "counter",
    ),
    "digatron": (
        "Measurement ID,1\nNominal Voltage,3.6\nNominal Current,0\n\0\n"
        "Time Stamp,Step,Status,Prog Time,Step Time,Cycle,Procedure,Voltage,Current,LogTemp001,AhAccu,\n"
        ",,,,,,,[V],[A],[C],[Ah],",
        lambda r: (
            f"{r.at:%m/%d/%Y %I:%M:%S %p},{r.step},{r.state('CHA', 'DCH', 'PAU')},{clock(r.s + 7000)}.000,"
            f"{clock(r.step_s)}.000,0,a,{r.v},{r.a},{r.c},{r.net_ah},"
        ),
        "temperature counter",
    ),
    "digatron, units after #": (
        "Step,Status,Timestamp,Program Duration#s,Step Duration#s,Voltage#V,Current#A,AhCha#Ah,AhDch#Ah,T1#degC",
        "{r.step},PAU,{r.at}+01:00,{r.s},{r.step_s},{r.v},{r.a},{r.in_ah},{r.out_ah},{r.c}",
        "temperature counter",
    ),
    "gamry": (
        tabs("EXPLAIN\nTAG|PWR800_CYCLIC\nTIME|LABEL|17:12:26|Time\nTIMEOUT|QUANT|6.0E+001|Total Time (s)\n")
        + tabs("OCVCURVE|TABLE|3\n|Pt|T|Vf|Vm|Ach|Over\n|#|s|V vs. Ref.|V|V|bits\n")
        + tabs("|0|1|4.12|4.12|0|...\n" * 3)
        + tabs("CURVE|TABLE\n|Pt|T|Vf|Im|Vu|Pwr|Sig|Ach|Temp|IERange|Over\n|#|s|V vs. Ref.|A|V|W|V|V|deg C|#|bits"),
        tabs("|{r.number}|{r.s}|{r.v:.5E}|{r.a:.5E}|0.00000E+000|0|0|0|{r.c}|11|..........."),
        "temperature",
    ),
    "ivium": (tabs("time /s|I /mA|E /V"), lambda r: tabs(f"{r.s:.5E}|{1000 * r.a:.5E}|{r.v:.5E}"), ""),
    "landt": (
        "cell model:,,,,,,,,,,\nNominal capacity used to define the C rate:Ah,,,,,,,,,,\n"
        "channel_index,date_time_iso_string,test_time_s,step_time_s,current_A,voltage_V,discharge_capacity_Ah,"
        "charge_capacity_Ah,temperature_1_C,temperature_2_C,step_name",
        lambda r: (
            f"{r.number},{r.at:%m/%d/%Y %H:%M:%S},{r.s},{r.step_s},{r.a},{r.v},{r.step_ah * (r.a < 0)},"
            f"{r.step_ah * (r.a > 0)},0,0,{r.state('charge CC', 'discharge CC', 'rest')},"
        ),
        "counter",
    ),
    "landt, no sign": (
        tabs("Index|TestTime|StepTime|Voltage/V|Current/mA|Capacity/mAh|SpeCap/mAh/g|State|SysTime"),
        lambda r: tabs(
            f"{r.number}|1-{clock(r.s)}|{clock(r.step_s)}|{r.v}|{1000 * abs(r.a)}|{1000 * r.step_ah}|0|"
            f"{r.state('C_CC', 'D_CC', 'R')}|{r.at:%Y/%m/%d %H:%M:%S}"
        ),
        "counter",
    ),
    "maccor, minutes": (
        tabs("Today's Date 03/15/2024  Date of Test:|03/14/2024| Filename:|C:\\a.001 Procedure: b, 3.0 to 4.1V\n")
        + tabs("Rec#|Cyc#|Step|Test (Min)|Step (Min)|Amp-hr|Watt-hr|Amps|Volts|State|ES|DPt Time"),
        lambda r: tabs(
            f"{r.number}|0|{r.step}|{r.s / 60:.4f}|{r.step_s / 60:.4f}|{r.step_ah}|0|{abs(r.a)}|{r.v}|"
            f"{r.state('C', 'D', 'R')}|0|{r.at:%H:%M:%S}"
        ),
        "counter",
    ),
    "maccor, auxiliary inputs": (
        tabs("Filename:|a|Tester Channel:|1\nRec#|Cyc#|Step|TestTime|StepTime|Amp-hr|Amps|Volts|State|ES|DPt Time|")
        + "".join(tabs(f"Aux #{number}| Units|") for number in range(1, 7)),
        maccor_aux,
        "temperature counter",
    ),
    "maccor, csv": (
        "Today's Date ,15-Mar-24\nDate of Test:,14-Mar-24 11:50:00 PM\n"
        "Rec,Cycle C,Step,Test Time (sec),Step Time (sec),Capacity,Energy,Current,Voltage,DPT Time,Temp 1",
        "{r.number},1,{r.step},{r.s},{r.step_s},{r.step_ah},0,{r.a},{r.v},{r.at:%d-%b-%y %I:%M:%S %p},{r.c}",
        "temperature counter",
    ),
    "maccor, milliamperes": (
        tabs("Rec|Cycle P|Step|TestTime|StepTime|mAmp-hr|mAmps|Volts|MD|ES|DPT Time"),
        lambda r: tabs(
            f"{r.number}|0|{r.step}|{r.s / 60}|{r.step_s / 60}|{1000 * r.step_ah}|{1000 * abs(r.a)}|{r.v}|"
            f"{r.state('C', 'D', 'R')}|0|{r.at:%d/%m/%Y %H:%M:%S}"
        ),
        "counter",
    ),
    "neware, step time alone": (
        "Record Index,Status,JumpTo,Cycle,Step,Cur(mA),Voltage(V),CapaCity(mAh),Relative Time(h:min:s.ms),"
        "Absolute Time",
        lambda r: (
            f"{r.number},{r.state('CC_Chg', 'CC_DChg', 'Rest')},1,1,{r.step},{1000 * r.a},{r.v},{1000 * r.step_ah},"
            f"{clock(r.step_s)}.000,{r.at}"
        ),
        "counter",
    ),
    "neware, nested": (
        "Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah),Chg. Time,DChg. Time\n"
        ",Step Index,Step Type,Step Time,Capacity(Ah),Oneset Volt.(V),End Voltage(V),T1 Oneset T(?)\n"
        ",,DataPoint,Time,Total Time,Current(A),Voltage(V),Capacity(Ah),Date,V1(V),T1(?),CPU(?),Aux. Tmax(?)",
        nested(
            "1,0.11,0.5,00:06:40,00:13:20,1,Rest,00:01:40,0.0,4.12,4.12,24.0",
            lambda r: f",{r.step},CC DChg,00:10:00,0.3,4.0,3.9,24.0",
            lambda r: f",,{r.number},{clock(r.step_s)},{clock(r.s)},{r.a},{r.v},{r.step_ah},{r.at},0.0,{r.c},31.0,31.0",
        ),
        "temperature counter",
    ),
    "neware, nested with tabs": (
        'Cycle ID,"\tCap_Chg(mAh)","\tCap_DChg(mAh)"\n,"\tStep ID","\tStep Name","\tStep Time(h:min:s.ms)"\n'
        ',,"\tRecord ID","\tTime(h:min:s.ms)","\tVoltage(V)","\tCurrent(mA)","\tTemperature(℃)","\tCapacity(mAh)",'
        '"\tCapacity Density(mAh/g)","\tRealtime"',
        nested(
            '"\t1","\t111.1","\t500.0"',
            lambda r: f',"\t{r.step}","\tCC_DChg","\t0:10:00.000"',
            lambda r: (
                f',,"\t{r.number}","\t{clock(r.step_s)}.000","\t{r.v}","\t{1000 * r.a}","\t{r.c}",'
                f'"\t{1000 * r.step_ah}","\t0","\t{r.at}"'
            ),
        ),
        "temperature counter",
    ),
    "neware, chinese": (
        "数据序号,工步类型,时间,总时间,电流(mA),电压(V),容量(mAh),绝对时间",
        lambda r: (
            f"{r.number},{r.state('恒流充电', '恒流放电', '搁置')},{clock(r.step_s)},{clock(r.s)},{1000 * r.a},{r.v},"
            f"{1000 * r.step_ah},{r.at}"
        ),
        "counter",
    ),
    "novonix": (
        "[Summary]\nCapacity (Ah): 2\nDC Offset Voltage (V): 0.0\n[End Summary]\n[Protocol]\n"
        '{"StepType":3,"LeftSideCondition":"step time","Voltage":"4.2","Current":"10","TimesToLoop":0}\n'
        "[End Protocol]\n[Data]\nDate and Time,Cycle Number,Step Type,Run Time (h),Step Time (h),Current (A),"
        "Potential (V),Capacity (Ah),Temperature (°C),Circuit Temperature (°C),dVdt (V/h),dIdt (A/h)",
        lambda r: f"{r.at},1,7,{r.s / 3600:.7f},{r.step_s / 3600:.7f},{r.a},{r.v},{r.net_ah:.8f},{r.c},31.0,0,0",
        "temperature counter",
    ),
    "nrel": (
        "Cycle_Index,Step,Time_s,Amphr,Current_A,Voltage_V,Cell_Temperature_C,Temp2,Datenum_d,Z_Real_Ohm,Segment_Label",
        lambda r: f"1,{r.step},{r.s},{r.step_ah},{r.a},{r.v},{r.c},20.5,{737792.4 + r.s / 86400},NaN,",
        "temperature counter",
    ),
    "pec": (
        "Request Year:,2024\nParameter names:,C-Rate (mAh),Mass (kg),Peak power (W)\nParameter values:,2000,0.04,20\n"
        "Test,Step,Instruction Name,Total Time (Hours in hh:mm:ss.xxx),Load On Time (Hours in hh:mm:ss.xxx),"
        "Step Time (Seconds),Real Time,Position Start Time,Voltage (mV),Current (mA),Charge Capacity (mAh),"
        "Discharge Capacity (mAh),50% DoD (mV),Open Circuit Voltage 1 (mV),Temp (°C),Station Temperature (°C),",
        lambda r: (
            f"1,{r.step},{r.state('I Charge', 'I Disch.', 'Idle')},{clock(r.s)}.000,00:00:00.000,{r.step_s},"
            f"{r.at:%m/%d/%Y %H:%M:%S},{START:%m/%d/%Y %H:%M:%S},{1000 * r.v:.1f},{1000 * r.a},{1000 * r.in_ah},"
            f"{1000 * r.out_ah},,,{r.c},,"
        ),
        "temperature counter",
    ),
    "repower": (
        "Cycle ID,Step ID,Step State,System Time,Relative Time(Sec),Voltage(V),Current(A),Capacity(Ah),"
        "Warm Temp(?),Warm Temp setting(?),CDS Temperature1(?),MTV T5(?),",
        nested(
            "",
            lambda r: f"1 : {r.step} Still(1--60): 0.000Ah [0.000Wh],,,,,,,,,,,,,",
            lambda r: (
                f"1,{r.step},{r.state('CC-Charge', 'CC-Discharge', 'Still')},{r.at},{r.step_s},{r.v},{r.a},{r.step_ah},"
                f"0,0,-67.000,{r.c},"
            ),
        ),
        "temperature counter",
    ),
    "novonix, more cells than names": (
        "Date and Time,Run Time (h),Step Time (h),Current (A),Potential (V),Step Number",
        lambda r: f"{r.at:%Y-%m-%d %I:%M:%S %p},{r.s / 3600:.7f},{r.step_s / 3600:.7f},{r.a},{r.v},{r.step},0,,0.5",
        "",
    ),
    "r, with row numbers": ('"time","current","voltage"', '"{r.number}",{r.s},{r.a},{r.v}', ""),
    "biologic, thousands of loops": (
        "EC-Lab ASCII FILE\n" + "Loop 0 from point number 0 to 1\n" * 5000 + tabs("time/s|I/mA|<I>/mA|Ewe/V"),
        lambda r: tabs(f"{r.s}||{1000 * r.a}|{r.v}"),
        "",
    ),
    "logger, columns of fixed width": (
        "   Test Time (s)   Current (A)   Voltage (V)",
        "{r.s:16.1f}{r.a:14.4f}{r.v:14.4f}",
        "",
    ),
    "pybamm": ("Time [s],Current function [A],Terminal voltage [V]", lambda r: f"{r.s},{-r.a},{r.v}", ""),
    "logger, milliseconds": (
        "millis,busVoltage_V,shuntVoltage_mV,current_mA,power_mW,tempC",
        lambda r: f"{1000 * r.s + 512:.0f},{r.v},{100 * r.a},{1000 * r.a},0,{r.c}",
        "temperature",
    ),
    "logger, date and time apart": (
        "Date;Time;Vbat;Ibat;Temp",
        "{r.at:%d.%m.%Y};{r.at:%H:%M:%S};{r.v};{r.a};{r.c}",
        "temperature",
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_reads_as_the_test_that_was_run(read, name):
    header, row, holds = EXPORTS[name]
    log = read(text(header, row))
    assert_holds(log, temperature="temperature" in holds, counter="counter" in holds)
    assert (log.surface_temperature_c is not None) == ("temperature" in holds)
    assert not noted(log, "warning")


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_of_one_steady_discharge_keeps_its_direction(read, name):
    header, row, _ = EXPORTS[name]
    records = RECORDS[25:70]
    assert_holds(read(text(header, row, records)), records, temperature=False)


@pytest.mark.parametrize(
    "header",
    [
        "time,current,voltage",
        "t,I,V",
        "T,I,U",
        "# Time [s],Current [A],Voltage [V]",
        "\ufeffTime (s),Current (A),Voltage (V)",
        "seconds,amps,volts",
        "time_s,i_a,v_v",
        "Test_Time(s),Current_measured,Voltage_measured",
        "timestamp,Current(A),Cell Voltage(V)",
        "Zeit in s,Strom in A,Spannung in V",
        "Time [s],I[A],V[V]",
        "elapsed_sec,load_current,pack_voltage",
        '"Time","Current","Voltage"',
        "Time since start (s),Charging Current (A),Charging Voltage (V)",
        "time,Iout,Vout",
        "Var1,Var2,Var3",
        "0,1,2",
        "",
    ],
)
def test_three_columns_are_enough(read, header):
    assert_holds(read(text(header, "{r.s},{r.a},{r.v}")), temperature=False, counter=False)
