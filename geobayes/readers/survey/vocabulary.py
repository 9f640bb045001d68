"""The words of plate sheets' headers, by what they mean.

Each entry has a line for English, Dutch, German, French, Spanish, Chinese and Korean, in that order, less any language
that adds nothing. Words are in lower case and without accents. A compound, such as Gesamtsetzung, is split into them.
"""

from enum import Enum, auto


class Term(Enum):
    SETTLEMENT = auto()
    MOVEMENT = auto()  # those words for settlement that may mean another movement
    FILL = auto()
    LIFT = auto()
    LOAD = auto()
    GROUND = auto()
    PLATE = auto()
    ROD = auto()
    LEVEL = auto()
    HEIGHT = auto()  # a level or a thickness
    THICKNESS = auto()
    LENGTH = auto()
    EXTENSION = auto()
    TOP = auto()
    CUMULATIVE = auto()
    CHANGE = auto()
    THIS_TIME = auto()
    PREVIOUS = auto()
    INITIAL = auto()
    SINCE = auto()
    DATE = auto()
    TIME = auto()
    DAY = auto()
    WEEK = auto()
    MONTH = auto()
    YEAR = auto()
    NAME = auto()
    EASTING = auto()
    NORTHING = auto()
    UNIT = auto()
    STATISTIC = auto()
    OTHER = auto()  # marks a column that is none of a plate's readings
    FILLER = auto()  # changes no meaning


_WORDS = {
    Term.SETTLEMENT: """
        settlement settlment settlem settle settl sett subsidence displacement disp movement deformation
        zetting zakking verplaatsing
        setzung senkung verschiebung
        tassement affaissement deplacement
        asiento asentamiento hundimiento desplazamiento
        沉降 下沉 沉陷 位移
        침하 변위""",
    Term.MOVEMENT: """
        displacement disp movement deformation verplaatsing verschiebung deplacement desplazamiento 位移 변위""",
    Term.FILL: """
        fill filling backfill embankment
        ophoging ophoog aanvulling zand
        schuttung schutt schuettung schuett aufschuttung auffullung damm
        remblai remblais remblaiement
        relleno terraplen
        填土 填筑 填方 填高 路堤 回填
        성토""",
    Term.LIFT: "lift layer laag slag lage schicht couche capa tongada 层 층",
    Term.LOAD: """
        load surcharge preload stress applied
        belasting voorbelasting overhoogte
        auflast vorbelastung belastung uberschuttung
        charge prechargement
        carga sobrecarga precarga
        荷载 堆载 超载 预压
        하중 재하""",
    Term.GROUND: """
        ground surface crest platform seabed gl fl fgl
        maaiveld mv kruin
        gelande gelaende gok oberflache krone
        terrain sol tn plateforme
        terreno suelo superficie coronacion rasante
        地面 地表 路基 路面
        지반 지표 지표면""",
    Term.PLATE: """
        plate marker instrument gauge sp pl baseplate
        zakbaak zakbaken baak plaat voetplaat meetpunt
        platte pegel messpunkt
        plaque repere pige tassometre
        placa hito
        板 沉降板 沉降标 沉降点 沉降盘 测点 測點 点号 观测点 监测点
        판 침하판 침하계 측점 계측기""",
    Term.ROD: """
        rod pipe riser tube stem tor
        buis stang staaf
        gestange gestaenge stange rohr
        tige
        varilla tubo barra vastago
        杆 管
        로드 봉 파이프""",
    Term.LEVEL: """
        level lvl elevation elev reduced rl el gl fl pl fgl
        niveau peil nap
        kote gok
        cote altitude ngf
        cota nivel elevacion
        高程 标高 標高
        표고 레벨""",
    Term.HEIGHT: "height ht hoogte hohe hoehe hauteur altura 高度 高 높이 고",
    Term.THICKNESS: "thickness thk dikte dicke starke machtigkeit epaisseur espesor 厚度 厚 두께",
    Term.LENGTH: "length len lengte lange laenge longueur longitud largo 长度 长 길이",
    Term.EXTENSION: """
        extension ext
        verlenging oplenging
        verlangerung
        rallonge
        prolongacion
        接管 接长 接杆
        연장""",
    Term.TOP: "top tor head bovenkant kop bk oberkante ok kopf sommet tete haut cabeza tope 顶 상단",
    Term.CUMULATIVE: """
        cumulative cumul cumm cum accumulated accumulative accum acc total tot overall
        cumulatief cumulatieve totaal totale
        gesamt kumuliert kumulativ kum summe
        cumule cumulee
        acumulado acumulada acum
        累计 累积 累計 总 總 合计
        누적 누계 총 합계""",
    Term.CHANGE: """
        change increment incremental incr inc difference diff delta δ partial added daily weekly monthly
        verschil toename verandering
        differenz zuwachs anderung einzel teil
        variation ecart partiel partielle
        incremento diferencia variacion parcial
        变化 增量 差值 差
        변화 증분 증가""",
    Term.THIS_TIME: """
        this period interval
        deze periode
        intervall
        intervalle
        periodo intervalo
        本次 本期 当次 单次 间隔 本月 本周
        금회 당회 구간 간격 기간""",
    Term.PREVIOUS: """
        previous prev last
        vorige
        vorherige letzte letzter
        precedent precedente
        anterior
        上次 上期 前次
        전회""",
    Term.INITIAL: """
        initial original installation installed start baseline zero ogl existing natural
        oorspronkelijk begin nulmeting
        anfang ursprunglich nullmessung einbau
        initiale origine debut naturel
        inicial inicio origen
        初始 原始 原 埋设
        초기 설치 원""",
    Term.SINCE: "since from sinds seit depuis desde",
    Term.DATE: "date datetime timestamp datum zeitstempel fecha 日期 年月日 날짜 일자 일시 측정일 계측일 관측일",
    Term.TIME: """
        time elapsed age
        tijd verstreken
        zeit dauer
        temps duree ecoule
        tiempo transcurrido
        时间 時間 历时
        시간 경과""",
    Term.DAY: "day dag tag jour dia 天 일",
    Term.WEEK: "week weken woche semaine semana 周 주",
    Term.MONTH: "month maand monat mois mes 개월",
    Term.YEAR: "year jaar jahr annee anos",
    Term.NAME: """
        id name point pt station stn location loc no number ref code label chainage section position
        naam punt nr nummer locatie
        punkt bezeichnung ort messstelle
        nom numero emplacement profil
        nombre punto estacion ubicacion codigo
        编号 編號 名称 点 号 桩号 位置 断面 序号
        번호 이름 명 위치 지점""",
    Term.EASTING: "easting rechtswert",
    Term.NORTHING: "northing hochwert",
    Term.UNIT: "unit eenheid einheit unite unidad 单位 單位 단위",
    Term.STATISTIC: """
        average avg mean median min minimum max maximum sum std
        gemiddeld gemiddelde gem
        mittel mittelwert durchschnitt
        moyenne moyen
        promedio media medio
        平均 最大 最小
        평균 최대 최소""",
    Term.OTHER: """
        rate speed velocity per predicted prediction forecast estimated expected calculated computed theoretical
        design planned target final ultimate residual remaining differential limit alarm alert trigger allowable
        asaoka hyperbolic horizontal lateral offset distance benchmark bm tbm reference backsight foresight error
        accuracy rain rainfall precipitation temp temperature water groundwater gwl tide pore piezometer piezometric
        inclinometer battery record remark comment note status weather
        snelheid voorspeld prognose berekend ontwerp eind rest neerslag regen temperatuur grondwater stijghoogte
        waterstand waterspanning opmerking
        geschwindigkeit berechnet grenzwert niederschlag temperatur wasser grundwasser bemerkung
        vitesse prevu calcule seuil pluie pluviometrie eau nappe remarque commentaire
        velocidad previsto calculado limite lluvia precipitacion temperatura agua freatico observaciones
        速率 速度 预测 计算 设计 最终 剩余 预警 水平 降雨 雨量 温度 水位 孔隙 备注 天气 基准
        속도 예측 설계 계획 최종 잔류 기준 수평 강우 강수 온도 수위 간극 비고""",
    Term.FILLER: """
        the of at in on to above over and vertical vert measured observed obs actual current surveyed survey reading
        read value all are monitoring data
        van het gemeten meting meet verticale
        der des gemessen gemessene messung mess wert vertikal vertikale
        de du la le mesure mesuree releve valeur
        del medido medida medicion lectura valor
        量 值 的 数 观测 觀測 监测 测量 实测 测 垂直 竖向 面
        량 값 수 측정 계측 관측 실측 연직 수직 면""",
}

# Words that tell plates apart, as digits do
_PLACES = """
    left right centre center middle north south east west toe shoulder
    links rechts midden noord zuid oost
    mitte nord sud ost
    gauche droite axe est ouest
    izquierda derecha centro eje norte sur este oeste
    左 中 右 左侧 右侧 中心
    좌 우 중 중앙 좌측 우측"""
PLACE_WORDS = frozenset(_PLACES.split())


def _by_word() -> dict[str, frozenset[Term]]:
    found: dict[str, frozenset[Term]] = {}
    for term, words in _WORDS.items():
        for word in words.split():
            found[word] = found.get(word, frozenset()) | {term}
    return found


TERMS = _by_word()
