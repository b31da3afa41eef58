// A client on jspurefix, with its own FIX 4.4 dictionary and its check of every message switched on.
//
// usage: client.cjs HOST:PORT SENDER trade|recover
// It keeps its sequence numbers in ./store, so a second run goes on where the first was cut off.

require("reflect-metadata");
const { AsciiSession, EmptyLogFactory, MsgType, SessionLauncher } = require("jspurefix");

const [address, sender, task] = process.argv.slice(2);
const [host, port] = address.split(":");
const CALL = { Symbol: "ACME", CFICode: "OCASPS", MaturityDate: new Date(2027, 0, 15), StrikePrice: 50 };

class Desk extends AsciiSession {
  /** @param {import("jspurefix").IJsFixConfig} config */
  constructor(config) {
    super(config);
    this.checkMsgIntegrity = true;
  }

  /** @param {string} id @param {number} price @param {object} more */
  buy(id, price, more) {
    const terms = { Side: "1", OrdType: "2", Price: price, OrderCapacity: "A", TransactTime: new Date() };
    this.send(MsgType.NewOrderSingle, { ClOrdID: id, Instrument: CALL, OrderQtyData: { OrderQty: 10 }, ...terms, ...more });
  }

  onReady() {
    if (task === "trade") {
      this.buy("A", 1, {});
      this.buy("S", 0.5, { ExecInst: "Q" });
    }
  }

  /** @param {string} type @param {import("jspurefix").MsgView} view */
  onApplicationMsg(type, view) {
    const [id, execType, text] = ["ClOrdID", "ExecType", "Text"].map((name) => view.getString(name));
    if (type === MsgType.OrderMassCancelReport) {
      console.log(`the kill switch took ${view.getString("TotalAffectedOrders")}`);
      this.done();
    } else if (execType === "0" && id === "S") {
      console.log("the orders rest");
    } else if (execType === "4" || execType === "8") {
      console.log(`${id}: ${text}`);
    } else if (execType === "F") {
      const quantity = view.getString("LastQty");
      console.log(`filled ${quantity}${view.getTyped("PossDupFlag") ? ", by resend" : ""}`);
      if (task === "recover" && view.getString("CumQty") === "7") {
        this.send(MsgType.OrderMassCancelRequest, { ClOrdID: "K", MassCancelRequestType: "7", TransactTime: new Date() });
      }
    }
  }

  onLogon() {
    return true;
  }

  onDecoded() {}
  onEncoded() {}
  onStopped() {}
}

class Launcher extends SessionLauncher {
  constructor() {
    const tcp = { host, port: Number(port) };
    const description = {
      application: { type: "initiator", name: "desk", protocol: "ascii", dictionary: "qf44", tcp },
      store: { type: "file", directory: "store" },
      BeginString: "FIX.4.4",
      SenderCompId: sender,
      TargetCompID: "OUTCRY",
      EncryptMethod: 0,
      HeartBtInt: 30,
      ResetSeqNumFlag: false,
    };
    super(/** @type {any} */ (description), null, new EmptyLogFactory());
  }

  makeFactory() {
    return { makeSession: (/** @type {import("jspurefix").IJsFixConfig} */ config) => new Desk(config) };
  }
}

new Launcher().run().catch((error) => {
  console.error(error);
  process.exit(1);
});
