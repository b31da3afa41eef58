//! The operations listener: connections, tokens, and the way from a request to its handler.

use std::{sync::Arc, time::Duration};

use axum::{
    Router,
    body::to_bytes,
    extract::{FromRequestParts, Path, Query, Request, State},
    http::{HeaderMap, HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
    routing::{MethodFilter, get, on},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use serde_json::{Map, Value, json};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpListener,
    time::timeout,
};

use super::{
    call::{Call, Given},
    control::Control,
    health,
    member::{self, QueryTurns},
    openapi,
    problem::{Answer, Problem},
    prometheus,
    routes::{self, PREFIX, Route},
};
use crate::{
    config::{file::OperatorRole, secrets::Operator},
    net::{
        acceptor::{self, ConnectionLimiter},
        descriptors::{self, Peer},
    },
};

const MAX_CONNECTIONS: usize = 512;
const MAX_CONNECTIONS_PER_ADDRESS: usize = 128;
const MAX_HEADER_BYTES: usize = 32 * 1024;

/// For a handshake, for a request's headers, and for its body.
const TIMEOUT: Duration = Duration::from_secs(10);

/// A client that never reads its answer is let go after this.
const CONNECTION_LIFETIME: Duration = Duration::from_secs(300);

const SCRIPT: &str = "text/javascript; charset=utf-8";

const CONSOLE: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("console/index.html")),
    ("/console.css", "text/css; charset=utf-8", include_str!("console/console.css")),
    ("/api.js", SCRIPT, include_str!("console/api.js")),
    ("/cells.js", SCRIPT, include_str!("console/cells.js")),
    ("/console.js", SCRIPT, include_str!("console/console.js")),
    ("/csv.js", SCRIPT, include_str!("console/csv.js")),
    ("/dialogs.js", SCRIPT, include_str!("console/dialogs.js")),
    ("/filter.js", SCRIPT, include_str!("console/filter.js")),
    ("/find.js", SCRIPT, include_str!("console/find.js")),
    ("/firms.js", SCRIPT, include_str!("console/firms.js")),
    ("/floor.js", SCRIPT, include_str!("console/floor.js")),
    ("/market.js", SCRIPT, include_str!("console/market.js")),
    ("/orders.js", SCRIPT, include_str!("console/orders.js")),
    ("/rows.js", SCRIPT, include_str!("console/rows.js")),
    ("/sessions.js", SCRIPT, include_str!("console/sessions.js")),
    ("/sources.js", SCRIPT, include_str!("console/sources.js")),
    ("/table.js", SCRIPT, include_str!("console/table.js")),
    ("/trades.js", SCRIPT, include_str!("console/trades.js")),
    ("/views.js", SCRIPT, include_str!("console/views.js")),
    ("/widgets.js", SCRIPT, include_str!("console/widgets.js")),
];

pub async fn listen(control: Arc<Control>, listener: TcpListener, tls: bool) {
    let router = router(Arc::clone(&control));
    let limiter = Arc::<ConnectionLimiter>::default();
    loop {
        let (socket, peer) = acceptor::accept(&listener).await;
        if descriptors::is_reserved(&socket, Peer::Operator) {
            continue;
        }
        let Some(permit) = limiter.take(peer.ip(), MAX_CONNECTIONS, MAX_CONNECTIONS_PER_ADDRESS) else { continue };
        let router = router.clone();
        let config = control.tls();
        _ = socket.set_nodelay(true);
        tokio::spawn(async move {
            if !tls {
                serve(socket, router).await;
            } else if let Some(config) = config
                && let Ok(Ok(stream)) = timeout(TIMEOUT, tokio_rustls::TlsAcceptor::from(config).accept(socket)).await
            {
                serve(stream, router).await;
            }
            drop(permit);
        });
    }
}

async fn serve(stream: impl AsyncRead + AsyncWrite + Unpin, router: Router) {
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(TIMEOUT).max_buf_size(MAX_HEADER_BYTES);
    let mut connection = std::pin::pin!(http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(router)));
    if timeout(CONNECTION_LIFETIME, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        _ = timeout(CONNECTION_LIFETIME, connection).await;
    }
}

fn router(control: Arc<Control>) -> Router {
    let mut router = Router::new()
        .route("/healthz", get(async || reply(200, &json!({ "state": "alive" }))))
        .route("/readyz", get(ready))
        .route("/metrics", get(metrics))
        .route(&format!("{PREFIX}/openapi.json"), get(description));
    for &(path, kind, text) in CONSOLE {
        router = router.route(path, get(async move || respond(200, kind, text.to_owned())));
    }
    let turns = Arc::<QueryTurns>::default();
    for route in routes::of(&control.config()) {
        let method = match route.method {
            "GET" => MethodFilter::GET,
            "PUT" => MethodFilter::PUT,
            _ => MethodFilter::POST,
        };
        let turns = Arc::clone(&turns);
        let handler = move |State(control), request: Request| call(control, turns, route, request);
        router = router.route(&format!("{PREFIX}{}", route.path), on(method, handler));
    }
    router
        .fallback(async || Problem::new(404, "NOT_FOUND", format!("there is no such route: see {PREFIX}/openapi.json")))
        .method_not_allowed_fallback(async || Problem::new(405, "BAD_METHOD", "this route does not take that method"))
        .with_state(control)
}

fn respond(status: u16, kind: &'static str, body: String) -> Response {
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (
            header::CONTENT_SECURITY_POLICY,
            "default-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'none'; base-uri 'none'",
        ),
    ];
    (StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR), headers, body).into_response()
}

fn reply(status: u16, body: &Value) -> Response {
    respond(status, "application/json", format!("{body}\n"))
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = self.status;
        let mut response = reply(status, &self.into_json());
        if status == 401 {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

fn authenticate(control: &Control, headers: &HeaderMap) -> Answer<Operator> {
    let given = headers.get(header::AUTHORIZATION).and_then(|value| value.as_bytes().split_at_checked(7));
    let token =
        given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"Bearer ")).map(|(_, token)| token.trim_ascii());
    token
        .and_then(|token| control.operator(token))
        .ok_or_else(|| Problem::new(401, "BAD_TOKEN", "a valid bearer token is required"))
}

fn require_role(operator: &Operator, least: OperatorRole) -> Answer<()> {
    if operator.role < least {
        return Err(Problem::forbidden(format!("this needs the role {least}, not {}", operator.role)));
    }
    Ok(())
}

async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> Answer<T> + Send + 'static) -> Answer<T> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(|_| Problem::new(500, "INTERNAL", "the request failed inside the gateway"))?
}

async fn description(State(control): State<Arc<Control>>) -> Response {
    reply(200, &openapi::document(routes::of(&control.config())))
}

async fn ready(State(control): State<Arc<Control>>) -> Response {
    let readiness = health::readiness(&control);
    reply(if readiness.is_ok() { 200 } else { 503 }, &json!({ "state": readiness.err().unwrap_or("ready") }))
}

async fn metrics(State(control): State<Arc<Control>>, headers: HeaderMap) -> Answer<Response> {
    require_role(&authenticate(&control, &headers)?, OperatorRole::Viewer)?;
    Ok(respond(200, "text/plain; version=0.0.4", off_thread(move || Ok(prometheus::metrics(&control))).await?))
}

async fn call(
    control: Arc<Control>,
    turns: Arc<QueryTurns>,
    route: &'static Route,
    request: Request,
) -> Answer<Response> {
    let (mut parts, body) = request.into_parts();
    let operator = authenticate(&control, &parts.headers)?;
    if operator.member.is_none() || !member::may_use(route) {
        require_role(&operator, route.role)?;
    }
    let malformed = |why: String| Problem::new(400, "BAD_REQUEST", why);
    let id = match route.parameter() {
        Some(_) => {
            Some(Path::<String>::from_request_parts(&mut parts, &()).await.map_err(|why| malformed(why.body_text()))?.0)
        }
        None => None,
    };
    if let Some(firm) = operator.member {
        member::check_path(firm, route, id.as_deref())?;
    }
    let Query(query) =
        Query::<Vec<(String, String)>>::try_from_uri(&parts.uri).map_err(|why| malformed(why.body_text()))?;
    let given = if route.method == "GET" {
        Given::Query(query)
    } else if let Some((name, _)) = query.first() {
        // A filter that was passed over would widen a kill switch.
        return Err(Problem::bad_field(name, "belongs in the JSON body, not in the query"));
    } else {
        let most = control.config().file.limits.max_http_body_bytes.size();
        let too_large = || Problem::new(413, "TOO_LARGE", format!("the body is over the limit of {most} bytes"));
        if hyper::body::Body::size_hint(&body).lower() > most as u64 {
            return Err(too_large());
        }
        let read = timeout(TIMEOUT, to_bytes(body, most))
            .await
            .map_err(|_| Problem::new(408, "TOO_SLOW", "the body did not come"))?;
        Given::Body(match read.map_err(|_| too_large())?.trim_ascii() {
            [] => Map::new(),
            text => serde_json::from_slice(text)
                .map_err(|why| malformed(format!("the body is not a JSON object: {why}")))?,
        })
    };
    // A kill switch or a cancel never waits behind a query.
    let turn = match operator.member.filter(|_| route.method == "GET") {
        Some(firm) => turns.wait(firm).await,
        None => None,
    };
    off_thread(move || {
        let _turn = turn;
        let mut arguments = given.without_filters_of_lock_out().check(&route.fields().collect::<Vec<_>>())?;
        arguments.extend(route.parameter().map(str::to_owned).zip(id.map(Value::String)));
        if let Some(firm) = operator.member {
            member::confine_arguments(firm, route, &mut arguments)?;
        }
        let answer = (route.handler)(&Call { control: &control, operator, arguments })?;
        Ok(reply(if answer["pending"] == true { 202 } else { route.success }, &answer))
    })
    .await
}
