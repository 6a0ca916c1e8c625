"""The names that vendors and desks give to columns.

A name is matched whole, in any case and with any separators, or else by its words in any order,
after `SPELLINGS` and without `FILLERS`. So `expiry_date` also stands for `dtExpiry` and `XpryDt`.
"""

import re

# For each role, its names. The first that a file has is taken, so the more specific come first.
_NAMES = {
    "strike": (
        "strike strike_price strike_px exercise_price strk strike_pr strike_level lower_strike "
        "basispreis ausubungspreis preco_exercicio prix_exercice k"
    ),
    "moneyness": (
        "moneyness forward_moneyness relative_strike strike_spot strike_forward spot_strike k_s "
        "k_f s_k f_k"
    ),
    "type": (
        "option_type opt_type put_call call_put cp_flag cp c_p pc p_c right option_right "
        "option_typ put_or_call call_or_put put_call_flag put_call_indicator cp_type "
        "put_call_type type tipo kind side flag"
    ),
    "expiry": (
        "expiry_datetime expiration_datetime expiry_timestamp expiration_timestamp expiry "
        "expiry_date expiration expiration_date expire_date exp_date ex_date exp expiry_dt expires "
        "maturity_date last_trading_day last_trade_date_or_contract_month verfall verfallsdatum "
        "verfallstag falligkeit vencimento data_vencimento vencimiento echeance scadenza"
    ),
    "maturity": (
        "maturity time_to_maturity time_to_expiry years_to_expiry years_to_maturity years ttm tte "
        "yte tau t tenor term time_left months weeks laufzeit"
    ),
    "days": "dte days_to_expiry days_to_expiration days_to_maturity dtm days_left days",
    "exercise": (
        "exercise exercise_style exercise_type style option_style american_european exer_type "
        "estilo modelo mod"
    ),
    "symbol": (
        "contract_symbol option_symbol occ_symbol osi_symbol opra opra_symbol instrument_name "
        "contract_name contract_id local_symbol trading_symbol financial_instrument instrument "
        "contract option option_root calls puts symbol ticker security code description "
        "security_description contract_description name"
    ),
    "bid": "bid bid_price best_bid best_bid_price bid_px px_bid bid_eod bid_1545 close_bid geld",
    "ask": (
        "ask ask_price best_ask best_ask_price offer offer_price best_offer ask_px px_ask ask_eod "
        "ask_1545 close_ask brief"
    ),
    "price": (
        "mid mid_price mid_point mark mark_price settle settlement settle_price settlement_price "
        "daily_settlement_price abrechnungspreis price premium option_price market_price preco "
        "premio preis prix"
    ),
    "last": "close close_price last last_price last_sale last_trade_price ltp ultimo letzter",
    "implied_volatility": (
        "implied_volatility implied_vol impl_volatility impl_vol iv mark_iv mid_iv ivol ivm "
        "volatility sigma vol"
    ),
    "bid_volatility": "bid_iv bid_volatility bid_implied_volatility ivb",
    "ask_volatility": "ask_iv ask_volatility ask_implied_volatility iva",
    "volume": "volume total_volume trade_volume total_trading_vol traded_contracts contracts vol",
    "root": "root root_symbol option_root trading_class",
    "underlying": (
        "underlying_symbol underlying_ticker underlying act_symbol stock_symbol base_currency "
        "underlying_name basiswert ativo ticker ticker_symbol symbol stock"
    ),
    "spot": (
        "spot spot_price index_price underlying_price underlying_last underlying_last_price "
        "underlying_close underlying_close_price underlying_value underlying_mid underlying_spot "
        "stock_price stock_price_close stock_close stock_last share_price index_level index_value "
        "index_close active_underlying_price adjusted_stock_close_price spot_reference "
        "underlying stock s0 s"
    ),
    "spot_bid": "underlying_bid_eod underlying_bid underlying_bid_1545 underlying_bid_price",
    "spot_ask": "underlying_ask_eod underlying_ask underlying_ask_1545 underlying_ask_price",
    "valuation_date": (
        "valuation_date quote_datetime quote_read_time quote_timestamp quote_date quote_time "
        "as_of_date as_of snapshot_time snapshot_date snapshot data_date pricing_date price_date "
        "business_date timestamp datetime date trade_date t_date datum data fecha"
    ),
    "time": "time quote_time time_of_day snapshot_time",
    "last_trade": "last_trade_date last_trade_time last_trade_datetime last_date",
    "forward": "forward forward_price implied_forward forward_level",
    "rate": "rate interest_rate risk_free_rate zero_rate i_rate r",
    "dividend_yield": "dividend_yield div_yield div_rate q",
    "currency": "currency quote_currency",
    "am_settlement": "am_settlement am_set_flag settlement_type settlement_time am_pm",
}
# Only books have these.
_BOOK_NAMES = {
    "id": "id trade_id position_id deal_id trade deal reference trade_reference",
    "quantity": (
        "quantity net_quantity signed_quantity position pos net_position position_size contracts "
        "number_of_contracts lots units size shares holding anzahl stuck quantidade quantite"
    ),
    "long": "long_quantity long",
    "short": "short_quantity short",
    "multiplier": "multiplier mult contract_multiplier contract_size lot_size point_value",
    "direction": "buy_sell b_s long_short l_s direction position_type side action position",
    "product": (
        "product product_type asset asset_class asset_type asset_category security_type sec_type "
        "instrument_type structure instrument type kind"
    ),
    "knock": "knock barrier_knock barrier_type knock_type barrier_kind in_out ko_ki",
    "barrier": (
        "barrier barrier_level barrier_price knock_level ko ko_level ko_barrier knock_out "
        "knock_out_level ki ki_level ki_barrier knock_in knock_in_level"
    ),
    "lower": "lower barrier_lower lower_barrier down_barrier lower_barrier_level",
    "upper": "upper barrier_upper upper_barrier up_barrier upper_barrier_level",
    "rebate": "rebate barrier_rebate rebate_amount",
    "monitoring": (
        "monitoring monitoring_times monitoring_dates barrier_monitoring barrier_monitoring_times "
        "barrier_monitoring_dates barrier_style barrier_observation"
    ),
    "barrier_start": (
        "barrier_start barrier_start_date barrier_start_time window_start window_start_date "
        "start_time start_date"
    ),
    "barrier_end": (
        "barrier_end barrier_end_date barrier_end_time window_end window_end_date end_time end_date"
    ),
    "exercise_schedule": "exercise_times exercise_dates",
    "earliest_exercise": "earliest_exercise_time earliest_exercise_date earliest_exercise",
    "payoff": "payoff payoff_type",
    "cash": "cash payout cash_amount cash_payout digital_payout",
    "initial_spot": "initial_spot initial_level initial_price initial_fixing trade_spot",
    "status": "status trade_status state",
    "upper_strike": "upper_strike",
}
_QUOTED = "bid ask price last implied_volatility bid_volatility ask_volatility"
FIGURES = tuple(_QUOTED.split())  # The roles of the columns that can hold a quote.
SIDED = (*FIGURES, "volume", "last_trade", "symbol")  # Calls and puts may each have these.
CHAIN_NAMES = {role: names.split() for role, names in _NAMES.items()}
BOOK_NAMES = {role: names.split() for role, names in (_NAMES | _BOOK_NAMES).items()}
ROLES = (*BOOK_NAMES, *(f"{side}_{role}" for side in ("call", "put") for role in SIDED), "ignore")


def _by_spelling(spellings: dict[str, str]) -> dict[str, str]:
    return {each: word for word, others in spellings.items() for each in others.split()}


SPELLINGS = _by_spelling(
    {
        "price": "px pr pri prc pric prices",
        "date": "dt",
        "forward": "fwd",
        "strike": "strk strikes",
        "expiry": "exp expir expire expires expiration expirations xpry",
        "maturity": "mat",
        "underlying": "und undl undly under underlier undrlyg ul",
        "stock": "stk",
        "symbol": "sym symb",
        "ticker": "tckr",
        "type": "tp typ",
        "trade": "trad traded",
        "trading": "tradg",
        "total": "ttl",
        "settle": "sttlm settl settlem settlement",
        "close": "cls closing",
        "ask": "offer",
        "volatility": "vol vols",
        "volume": "volu",
        "implied": "impl imp",
        "quantity": "qty",
        "reference": "ref",
        "business": "biz",
    }
)
FILLERS = frozenset(
    "option options opt optn contract best eod 1545 the of to de do in current".split()  # noqa: SIM905
)
SCALES = {"cents": 0.01, "thousands": 1e3}  # By the unit that a column's name states.
SIDES = _by_spelling({"call": "call calls c ce", "put": "put puts p pe"})
UNITS = _by_spelling(
    {
        "hours": "h hr hrs hour hours",
        "days": "d day days dte tage dias jours",
        "weeks": "w wk wks week weeks",
        "months": "m mo mos mth mths month months monate meses mois",
        "quarters": "quarters",
        "years": "y yr yrs year years jahre anos",
        "percent": "pct percent percentage",
        "cents": "cents cent pence",
        "basis points": "bp bps",
        "thousands": "000 000s thousands",
    }
)
# A book's column whose name has one of these words would change a price.
TERM_WORDS = re.compile(
    r"\b(?:barriers?|barriere|barreira|knock\w*|ko|ki|trigger|rebate|payout|payoff|digital|binary"
    r"|touch|floor|averaging|asian|lookback|fixings?|quanto|autocall\w*|participation|gearing"
    r"|exotic|observations?|monitor\w*|window|bermudan|exercise(?! now)|strike ?[2-9]|k2"
    r"|(?:second|high|low|call|put) strike|strike (?:high|low)|cap (?:level|strike)"
    r"|(?:conversion|cover) ratio)\b|^cap$|^ratio$"
)
