"""One small network, with made-up figures, as statistics offices and people lay it out."""

from dataclasses import dataclass

FLOWS = [(0, 1, 120), (1, 0, 45), (1, 2, 30), (2, 0, 8)]
PEOPLE = [5200, 3100, 1700]
NAMES = ["Ely", "Wells", "Rye"]


@dataclass
class Layout:
    ids: list[str]
    flows: str
    patches: str
    encoding: str = "utf-8"


def layout(
    ids, flow_head, flow_row, patch_head, patch_row, tails=("", ""), names=NAMES, encoding="utf-8"
):
    """In a row, o, d and i are ids, O, D and I names, n is a count, p a population, k a counter."""
    ids = ids.split("/")
    flows = [
        flow_row.format(o=ids[o], d=ids[d], O=names[o], D=names[d], n=n, k=k)
        for k, (o, d, n) in enumerate(FLOWS)
    ]
    patches = [
        patch_row.format(i=ids[k], I=names[k], p=p, m=p // 2 - 40, f=p // 2 + 40, k=k)
        for k, p in enumerate(PEOPLE)
    ]
    flow_text = "\n".join([flow_head, *flows, tails[0]])
    return Layout(ids, flow_text, "\n".join([patch_head, *patches, tails[1]]), encoding)


ABS_NOTES = (
    '\n"Data Source: Census, TableBuilder"\n\n"INFO","Small cells were adjusted."\n\n"Copyright"\n'
)
NOMIS_TITLE = (
    '\n"WU01EW - Residence and place of work"\n"ONS Crown Copyright"\n"population :",'
    '"All usual residents"\n"units      :","Persons"\n"date       :","2011"\n\n'
)
NOMIS_NOTES = (
    '\n"","Some records were swapped between areas."\n"","Small counts are affected most."\n'
)

PUBLISHED = {
    "istat": layout(
        "NA/SA/CE",
        "prov_residenza;prov_destinazione;pendolari",
        "{o};{d};{n}",
        "Sigla;Provincia;Popolazione residente",
        "{i};{I};{p}",
    ),
    "istat-demo": layout(
        "063/065/061",
        "Provincia di residenza;Provincia di lavoro;Numero di individui",
        "{o};{d};{n}",
        '"Popolazione al 1° gennaio"\nCodice provincia;Provincia;Maschi;Femmine;Totale',
        "{i};{I};{m};{f};{p}",
    ),
    "insee": layout(
        "2A004/2B033/01053",
        "CODGEO;LIBGEO;DCLT;L_DCLT;NBFLUX_C19_ACTOCC15P",
        "{o};{O};{d};{D};{n}.000000",
        "CODGEO;LIBGEO;P19_POP",
        "{i};{I};{p}",
    ),
    "insee-mobpro": layout(
        "2A004/2B033/01053",
        "COMMUNE;DCLT;AGEREVQ;IPONDI;TRANS",
        "{o};{d};025;{n},0;5",
        "COM;Commune;PMUN;PCAP;PTOT",
        "{i};{I};{p};1{k};{p}1",
    ),
    "ons": layout(
        "E06000001/E06000002/E06000003",
        (
            "Area of usual residence,Area of workplace,"
            "All categories: Method of travel to work,Train,Bicycle"
        ),
        "{o},{d},{n},{k},2",
        "Code,Name,Geography,All ages,0,1",
        "{i},{I},Unitary Authority,{p},5{k},6{k}",
    ),
    "ons-2021": layout(
        "E06000001/E06000002/E06000003",
        (
            "Lower tier local authorities code,Lower tier local authorities label,"
            "LTLA of workplace code,LTLA of workplace label,"
            "Place of work indicator (4 categories) code,Count"
        ),
        "{o},{O},{d},{D},3,{n}",
        "date,geography,geography code,Residence type: Total; measures: Value",
        "2021,{I},{i},{p}",
    ),
    "nomis": layout(
        "Ely/Wells/Rye",
        NOMIS_TITLE + '"usual residence","place of work","All persons"\n',
        '"{o}","{d}",{n}',
        NOMIS_TITLE + '"local authority: district","mnemonic","2011"\n',
        '"{i}","E0600000{k}",{p}',
        (NOMIS_NOTES, NOMIS_NOTES),
    ),
    "cbs": layout(
        "GM0014/GM0034/GM0037",
        '"ID";"WoonregioS";"WerkregioS";"Perioden";"BanenVanWerknemers_1"',
        '"{k}";"{o}  ";"{d}  ";"2020MM12";"    {n}"',
        '"ID";"RegioS";"Perioden";"TotaleBevolking_1"',
        '"{k}";"{i}  ";"2020JJ00";"   {p}"',
    ),
    "cbs-screen": layout(
        "Ely/Wells/Rye",
        '"Woonregio\'s";"Werkregio\'s";"Perioden";"Banen van werknemers (aantal)"',
        '"{o}";"{d}";"2020 december";"{n}"',
        '"Regio\'s";"Perioden";"Bevolking op 1 januari (aantal)"',
        '"{i}";"2020";"{p}"',
        ('"Bron: CBS"', '"Bron: CBS"'),
    ),
    "scb": layout(
        "0114/0115/0117",
        '"Förvärvsarbetande pendlare"\n\n"bostadskommun","arbetsställekommun","kön","2021"',
        '"{o} {O} (bostad)","{d} {D} (arbetsställe)","män och kvinnor",{n}',
        '"Folkmängd efter region och år"\n\n"region","2021"',
        '"{i} {I}",{p}',
        names=["Upplands Väsby", "Vallentuna", "Österåker"],
        encoding="cp1252",
    ),
    "ssb": layout(
        "0301/1103/3005",
        '"arbeidsstedskommune";"bostedskommune";"år";"statistikkvariabel";"03321: Sysselsatte"',
        '"{d} {D}";"{o} {O}";"2022";"Sysselsatte personer";{n}',
        "kommunenummer;navn;folkemengde",
        "{i};{I};{p}",
    ),
    "statfin": layout(
        "KU091/KU049/KU092",
        '"Area of residence","Area of workplace","2021 Employed"',
        '"{o} {O}","{d} {D}",{n}',
        '"Area","2021 Population 31 Dec"',
        '"{i} {I}",{p}',
    ),
    "mitma": layout(
        "01001_AM/01002/28079",
        (
            "fecha|periodo|origen|destino|distancia|actividad_origen|actividad_destino|"
            "residencia|edad|sexo|viajes|viajes_km"
        ),
        "20220309|0{k}|{o}|{d}|2-10|casa|frecuente|01|NA|NA|{n}.0|{n}7.25",
        "",
        "{i}|{p}.0",
    ),
    "ibge": layout(
        "3550308/3518800/3509502",
        "Município de residência;Município de trabalho;Pessoas",
        "{o};{d};{n}",
        "ESTIMATIVAS DA POPULAÇÃO\nUF;Cód.;Município;POPULAÇÃO ESTIMADA",
        "SP;{i};{I};{p}",
        ("Fonte: IBGE", "Fonte: IBGE\nNotas: (1) População judicial"),
        ["São Paulo", "Guarulhos", "Jundiaí"],
        encoding="latin-1",
    ),
    "e-stat": layout(
        "13101/13102/01101",
        '"統計名：","国勢調査"\n\n"常住地 コード","常住地",'
        '"従業地・通学地 コード","従業地・通学地","時間軸","unit","value"',
        '"{o}","{O}","{d}","{D}","2020年","人","{n}"',
        '"地域 コード","地域","人口"',
        '"{i}","{I}","{p:,}"',
        names=["千代田区", "中央区", "札幌市中央区"],
        encoding="shift_jis",
    ),
    "swiss": layout(
        "261/351/6621",
        "Wohngemeinde;Arbeitsgemeinde;Erwerbstätige",
        "{o};{d};{n}",
        "BFS-Nr;Gemeinde;Ständige Wohnbevölkerung",
        "{i};{I};{p:_}",
    ),
    "eurostat": layout(
        "AT111/AT112/AT121",
        "from,to,value",
        "{o},{d},{n}",
        "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
        "ESTAT:DEMO(1.0),01/02/24 23:00:00,A,NR,T,TOTAL,{i},2023,{p},",
        (
            "",
            "\n".join(
                f"ESTAT:DEMO(1.0),01/02/24 23:00:00,A,NR,T,TOTAL,{i},2023,{p},"
                for i, p in [("AT", 10000), ("AT1", 10000), ("AT11", 8300), ("AT12", 1700)]
            ),
        ),
    ),
    "abs": Layout(
        ["Ely", "Wells", "Rye"],
        'Australian Bureau of Statistics\n\n"2021 Census"\n"LGA (UR) by LGA (POW)"\n'
        '"Counting: Persons"\n\nFilters:\n'
        '"Default Summation","Persons"\n\n"Counting","LGA (UR)","LGA (POW)","Count"\n'
        '"Persons","Ely","Wells",120,\n,,"Rye",0,\n,,"Total",120,\n,"Wells","Ely",45,\n,,'
        '"Rye",30,\n,,"Total",75,\n'
        ',"Rye","Ely",8,\n,,"Total",8,\n,"Total","Ely",53,\n,,"Wells",120,\n,,"Rye",30,\n,,'
        '"Total",203,\n' + ABS_NOTES,
        '"LGA (UR)","Count"\n"Ely",5200,\n"Wells",3100,\n"Rye",1700,\n"Total",10000,\n' + ABS_NOTES,
    ),
}
PUBLISHED["swiss"].patches = PUBLISHED["swiss"].patches.replace("_", "’")
# Where the patch table has code and name in one cell, that cell is the id.
PUBLISHED["scb"].ids = ["0114 Upplands Väsby", "0115 Vallentuna", "0117 Österåker"]
PUBLISHED["statfin"].ids = ["KU091 Ely", "KU049 Wells", "KU092 Rye"]

TOWNS = "town,population\nEly,5200\nWells,3100\nRye,1700\n"
MATRICES = {
    "totals": (
        "from/to,Ely,Wells,Rye,Total\nEly,0,120,0,120\nWells,45,0,30,75\nRye,8,0,0,8\n"
        "Total,53,120,30,203\n"
    ),
    "totals-first": (
        ";Totalt;Ely;Wells;Rye\nTotalt;203;53;120;30\nEly;120;-;120;-\nWells;75;45;-;30\n"
        "Rye;8;8;-;-\n"
    ),
    "totals-unnamed": (
        ",Ely,Wells,Rye,\nEly,,120,,120\nWells,45,,30,75\nRye,8,,,8\n,53,120,30,203\n"
    ),
    "no-corner": "Ely Wells Rye\nEly 0 120 0\nWells 45 0 30\nRye 8 0 0\n",
    "nomis": NOMIS_TITLE
    + (
        '"usual residence","Ely","Wells","Rye"\n\n"Ely",0,120,0\n"Wells",45,0,30\n"Rye",8,'
        '0,0\n"Column Total",53,120,30\n'
    )
    + NOMIS_NOTES,
    "abs": (
        '"Counting: Persons"\n\n"LGA (POW)","Ely","Wells","Rye","Total",\n"LGA (UR)",\n'
        '"Ely",0,120,0,120,\n"Wells",45,0,30,75,\n"Rye",8,0,0,8,\n"Total",53,120,30,203,\n'
    )
    + ABS_NOTES,
}

FLOW_HEADERS = [
    "source,target,weight",
    "From,To,N",
    "src,dst,flow",
    "o,d,n",
    "orig,dest,trips",
    "fromID,toID,people",
    "home_zone,work_zone,commuters",
    "start,end,volume",
    "Origin City,Destination City,No. of people",
    "von,nach,Anzahl",
    "origine,destination,effectif",
    "origem,destino,total",
    "van,naar,aantal",
    "från,till,antal",
    "fra,til,antall",
    "z,do,liczba",
    "откуда,куда,число",
    "lives_in,works_in,workers",
    "departure,arrival,pax",
    "i,j,Tij",
    "residence,workplace,2021",
    "nereden,nereye,kişi",
    "lähtöalue,tuloalue,määrä",
    "出发地,目的地,人数",
]
PATCH_HEADERS = [
    "name,pop",
    "patch,N",
    "city,size",
    "Region,Inhabitants",
    "node,residents",
    "zone,pop2020",
    "Ort,Einwohner",
    "place,2021",
    "id,total",
    ",population",
    "город,население",
]
