//! `outcry moc`: a subcommand for each route of the operations API.

use std::{io::Write, path::PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches, Subcommand, builder::BoolishValueParser, value_parser};
use http_body_util::BodyExt;
use hyper::{Request, Uri};
use hyper_util::rt::TokioIo;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Map, Number, Value};
use tokio::io::{AsyncRead, AsyncWrite};

use super::table;
use crate::{
    admin::{
        field::Kind,
        routes::{self, PREFIX, Route},
    },
    market::Escaped,
    net::tls,
};

const TIMEOUT: std::time::Duration = std::time::Duration::from_secs(60);
const ENOUGH_HISTORY: usize = 50;

#[derive(Args)]
#[command(after_help = "The operator's token comes from OUTCRY_TOKEN.")]
pub struct Moc {
    #[command(subcommand)]
    call: Call,
    /// The operations listener
    #[arg(long, global = true, env = "OUTCRY_URL", default_value = "http://127.0.0.1:9880")]
    url: Uri,
    /// With https, the CA to trust
    #[arg(long, global = true, env = "OUTCRY_CA", value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Print JSON, for scripts
    #[arg(long, global = true)]
    json: bool,
}

struct Call {
    route: &'static Route,
    id: Option<String>,
    fields: Map<String, Value>,
}

impl Subcommand for Call {
    fn augment_subcommands(command: Command) -> Command {
        command.subcommands(routes::all().map(|route| {
            let fields = route.fields().map(|field| {
                let flag =
                    Arg::new(field.name).long(field.name.replace('_', "-")).help(field.help).required(field.required);
                match field.kind {
                    Kind::Text => flag.allow_negative_numbers(true),
                    Kind::Texts => flag.value_name("A,B").value_delimiter(',').action(clap::ArgAction::Append),
                    // With no `=`, the word after it is not its value.
                    Kind::Flag if !field.required => yes_or_no(flag).require_equals(true),
                    Kind::Flag => yes_or_no(flag),
                    Kind::Number => flag.value_parser(value_parser!(u64)),
                    Kind::Seconds => flag.value_parser(|text: &str| text.parse::<Number>()),
                    Kind::Choice(words) => flag.value_parser(words.to_vec()),
                }
            });
            Command::new(route.command)
                .about(route.summary)
                .args(route.parameter().map(|name| Arg::new(name).required(true)))
                .args(fields)
        }))
    }

    fn augment_subcommands_for_update(command: Command) -> Command {
        Self::augment_subcommands(command)
    }

    fn has_subcommand(name: &str) -> bool {
        routes::all().any(|route| route.command == name)
    }
}

impl FromArgMatches for Call {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let found = routes::all().find_map(|route| Some((route, matches.subcommand_matches(route.command)?)));
        let (route, given) = found.ok_or_else(|| clap::Error::new(clap::error::ErrorKind::MissingSubcommand))?;
        let fields = route.fields().filter_map(|field| {
            let value = match field.kind {
                Kind::Flag => Value::from(*given.get_one::<bool>(field.name)?),
                Kind::Number => Value::from(*given.get_one::<u64>(field.name)?),
                Kind::Seconds => Value::from(given.get_one::<Number>(field.name)?.clone()),
                Kind::Texts => given.get_many::<String>(field.name)?.map(String::as_str).collect(),
                Kind::Text | Kind::Choice(_) => Value::from(given.get_one::<String>(field.name)?.as_str()),
            };
            Some((field.name.to_owned(), value))
        });
        Ok(Self {
            route,
            id: route.parameter().and_then(|name| given.get_one(name).cloned()),
            fields: fields.collect(),
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|call| *self = call)
    }
}

impl Call {
    /// If more is to be fetched, the key of the answer that says from where, and the argument that takes it. Without
    /// a limit a list is printed whole, and a history is read until it fills a screen.
    fn continuation(&self, answer: &Value) -> Option<(&'static str, &'static str)> {
        let is_short = answer["items"].as_array().is_some_and(|items| items.len() < ENOUGH_HISTORY);
        if answer["next"].is_u64() && !self.fields.contains_key("limit") {
            Some(("next", "after"))
        } else {
            (self.route.command == "history" && is_short && answer["older"].is_u64()).then_some(("older", "before"))
        }
    }
}

fn in_words(answer: &Value) -> Option<String> {
    if let Some(message) = answer["message"].as_str() {
        Some(Escaped(message.as_bytes()).to_string())
    } else if answer["out_of_reach"] == true {
        Some("Older messages can be read only with `outcry journal export`.".to_owned())
    } else {
        answer["older"].as_u64().map(|place| format!("For older messages, add --before {place}."))
    }
}

fn without(items: &[Value], key: &str) -> Vec<Value> {
    let mut items = items.to_vec();
    for item in items.iter_mut().filter_map(Value::as_object_mut) {
        item.shift_remove(key);
    }
    items
}

fn a_row_for_each_share(trades: &[Value]) -> Vec<Value> {
    let rows = trades.iter().flat_map(|trade| {
        trade["shares"].as_array().into_iter().flatten().map(move |share| {
            let of_trade = ["id", "time", "kind", "instrument", "price", "status"].map(|key| (key, trade[key].clone()));
            let of_share = ["side", "quantity", "participant", "account", "give_up", "cmta", "client_id"];
            of_trade.into_iter().chain(of_share.map(|key| (key, share[key].clone()))).collect()
        })
    });
    rows.collect()
}

impl Moc {
    pub fn run(mut self) -> Result<()> {
        let token = std::env::var("OUTCRY_TOKEN").ok().context("set OUTCRY_TOKEN to an operator's token")?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let fetch = |this: &Self| {
            runtime.block_on(async {
                tokio::time::timeout(TIMEOUT, this.fetch(token.trim())).await.context("no answer came")?
            })
        };
        let mut answer = fetch(&self)?;
        while let Some((cursor, argument)) = self.call.continuation(&answer) {
            self.call.fields.insert(argument.to_owned(), answer[cursor].take());
            let mut items = answer["items"].take();
            answer = fetch(&self)?;
            if let (Some(all), Some(more)) = (items.as_array_mut(), answer["items"].as_array_mut()) {
                all.append(more);
            }
            answer["items"] = items;
        }
        match answer["items"].as_array() {
            _ if self.json => return Ok(say!("{answer:#}")),
            Some(items) if self.call.route.command == "trades" => table::rows(&a_row_for_each_share(items))?,
            Some(items) if self.call.route.command == "audit" => table::rows(&without(items, "message"))?,
            Some(items) => table::rows(items)?,
            None => table::fields(&answer)?,
        }
        // Words go to standard error, so that a script which reads the table finds nothing else there.
        if let Some(words) = in_words(&answer) {
            writeln!(std::io::stderr(), "{words}")?;
        }
        Ok(())
    }

    fn request(&self, token: &str) -> Result<Request<String>> {
        let Call { route, id, fields } = &self.call;
        let escape = |text: &str| utf8_percent_encode(text, NON_ALPHANUMERIC).to_string();
        let variable = format!("{{{}}}", route.parameter().unwrap_or_default());
        let path = format!("{PREFIX}{}", route.path.replace(&variable, &escape(id.as_deref().unwrap_or_default())));
        let pair = |(name, value): (&String, &Value)| {
            format!("{name}={}", value.as_str().map_or_else(|| value.to_string(), escape))
        };
        let (path, body) = match route.method {
            "GET" => (format!("{path}?{}", fields.iter().map(pair).collect::<Vec<_>>().join("&")), String::new()),
            _ => (path, serde_json::to_string(fields)?),
        };
        let request = Request::builder()
            .method(route.method)
            .uri(path)
            .header("host", self.url.authority().map_or("", |it| it.as_str()));
        let request =
            request.header("authorization", format!("Bearer {token}")).header("content-type", "application/json");
        request.body(body).context("the token cannot be sent in a header")
    }

    async fn fetch(&self, token: &str) -> Result<Value> {
        let host = self.url.host().context("the URL has no host")?.trim_matches(['[', ']']);
        let is_tls = self.url.scheme_str() == Some("https");
        ensure!(is_tls == self.ca.is_some(), "an https URL and --ca go together");
        let address = (host, self.url.port_u16().unwrap_or(if is_tls { 443 } else { 80 }));
        let socket =
            tokio::net::TcpStream::connect(address).await.with_context(|| format!("cannot connect to {}", self.url))?;
        match &self.ca {
            Some(ca) => {
                let stream = tokio_rustls::TlsConnector::from(tls::client(ca, None)?)
                    .connect(host.to_owned().try_into()?, socket);
                exchange(stream.await.map_err(tls::explain).context("the TLS handshake failed")?, self.request(token)?)
                    .await
            }
            None => exchange(socket, self.request(token)?).await,
        }
    }
}

async fn exchange(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    request: Request<String>,
) -> Result<Value> {
    let (mut sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection);
    let response = sender.send_request(request).await.context("no HTTP answer came: does the listener use TLS?")?;
    let status = response.status();
    let body = response.collect().await?.to_bytes();
    let answer = serde_json::from_slice(&body)
        .map(Value::Object)
        .with_context(|| format!("the answer, {status}, is not Outcry's"))?;
    if !status.is_success() {
        let [code, message] =
            ["code", "message"].map(|name| Escaped(answer[name].as_str().unwrap_or_default().as_bytes()));
        bail!("{code}: {message}");
    }
    Ok(answer)
}

fn yes_or_no(flag: Arg) -> Arg {
    flag.value_name("yes|no").num_args(0..=1).default_missing_value("yes").value_parser(BoolishValueParser::new())
}
